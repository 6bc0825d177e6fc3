"""Lets a zip be sent while it is being made."""

import io


class Pipe(io.RawIOBase):
    """A file object that holds what zipfile writes, until it is drained into a response."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, piece: bytes) -> int:  # type: ignore[override]
        self.pieces.append(bytes(piece))
        return len(piece)

    def drain(self) -> bytes:
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)
