"""Unpacks a file that comes gzipped, or alone in a zip, into the scratch folder."""

import errno
import hashlib
import re
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from isal import igzip

from portal.intake import limits
from portal.refusal import Refusal
from portal.store import scratch

ZIP = b"PK\x03\x04"
_EMPTY_ZIP, GZIP = b"PK\x05\x06", b"\x1f\x8b"
_OF_A_WORKBOOK = re.compile(r"\[Content_Types\]\.xml|mimetype|(xl|_rels|docProps)/.*")
_CLUTTER = re.compile(r".*/|__MACOSX/.*|(.*/)?(\.DS_Store|Thumbs\.db|desktop\.ini)")
_PIECE_BYTES = 1 << 20


class Unpacked:
    """An archive's content as a scratch file, which is removed once nothing refers to this object."""

    def __init__(self, pieces: Iterator[bytes], most_bytes: int) -> None:
        self.size, digest = 0, hashlib.sha256()

        def measured() -> Iterator[bytes]:
            for piece in pieces:
                self.size += len(piece)
                _refuse_if_too_large(self.size, most_bytes)
                digest.update(piece)
                yield piece

        with ExitStack() as stack:
            self.path = stack.enter_context(scratch.temporary_file(measured()))
            _refuse_if_still_packed(self.path)
            self.remove = weakref.finalize(self, stack.pop_all().close)
        self.sha256 = digest.hexdigest()


def unpack(path: Path, most_bytes: int) -> Unpacked | None:
    """Unpack an archive, or return None for a file that is not one."""
    head = _head(path)
    if head.startswith(GZIP):
        return Unpacked(_unless_damaged(_of_gzip(path), "gzip"), most_bytes)
    return Unpacked(_unless_damaged(_of_zip(path, most_bytes), "zip"), most_bytes) if _is_zip(path, head) else None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1024)


def _is_zip(path: Path, head: bytes) -> bool:
    """Return whether a file is a zip other than a workbook, which is recognised by the names of its parts."""
    if not head.startswith(ZIP):
        return head.startswith(_EMPTY_ZIP)
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except Exception:  # it was cut off, and only the first name is to be had
        names = [head[30 : 30 + int.from_bytes(head[26:28], "little")].decode(errors="replace")]
    return all(names) and not any(map(_OF_A_WORKBOOK.fullmatch, names))


def _of_gzip(path: Path) -> Iterator[bytes]:
    with igzip.open(path, "rb") as file:
        while piece := file.read(_PIECE_BYTES):
            yield piece


def _of_zip(path: Path, most_bytes: int) -> Iterator[bytes]:
    with zipfile.ZipFile(path) as archive:
        files = [file for file in archive.infolist() if not _CLUTTER.fullmatch(file.filename)]
        if not files:
            raise Refusal("The zip has no file in it.")
        if len(files) > 1:
            names = ", ".join(repr(file.filename[:60]) for file in files[:3]) + " and more" * (len(files) > 3)
            raise Refusal(f"The zip contains {len(files):,} files: {names}. Send each file separately.")
        if files[0].flag_bits & 1:
            raise Refusal("The zip is encrypted. Zip the file again with no password.")
        if files[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile lacks some of the others, and unpacks the rest with no bound on memory.
            raise Refusal("The zip's compression method is not Deflate. Zip the file again with Deflate, or use gzip.")
        _refuse_if_too_large(files[0].file_size, most_bytes)
        with archive.open(files[0]) as file:
            while piece := file.read(_PIECE_BYTES):
                yield piece


def _unless_damaged(pieces: Iterator[bytes], kind: str) -> Iterator[bytes]:
    try:
        yield from pieces
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # our disk's trouble, and not the file's
        raise Refusal(f"The {kind} file is damaged, or was cut off. Fetch it or make it again.") from None


def _refuse_if_too_large(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise Refusal(f"The file unpacks to more than the limit of {limits.spoken(most_bytes)}. Split it.")


def _refuse_if_still_packed(path: Path) -> None:
    head = _head(path)
    if head.startswith(GZIP) or _is_zip(path, head) or head[257:263] in (b"ustar\0", b"ustar "):
        raise Refusal("The file contains another archive, such as a tar. Gzip or zip the CSV itself, once.")
