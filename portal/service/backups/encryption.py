"""Encryption of a back-up's files in the age format, a piece at a time, so that memory does not grow with a file."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO

import pyrage
from pyrage.x25519 import Identity, Recipient

from portal.refusal import Refusal

SUFFIX = ".age"
Write = Callable[[bytes], object]


class Undecryptable(Exception):
    pass


class _Output:
    """A writer that keeps its first failure. pyrage ignores a failure of its last write, as on a full disk."""

    def __init__(self, write: Write) -> None:
        self._write = write
        self.failure: BaseException | None = None

    def write(self, piece: bytes) -> int:
        try:
            self._write(piece)
        except BaseException as error:
            self.failure = self.failure or error
            raise
        return len(piece)

    def flush(self) -> None:
        pass


def encrypt(source: IO[bytes], write: Write, recipient: str) -> None:
    output = _Output(write)
    try:
        pyrage.encrypt_io(source, output, [Recipient.from_str(recipient)])
    except pyrage.EncryptError as error:
        output.failure = output.failure or Refusal(f"{source.name} could not be read: {error}")
    if output.failure:
        raise output.failure


def decrypt(source: IO[bytes], write: Write, identity: Identity) -> None:
    output = _Output(write)
    try:
        pyrage.decrypt_io(source, output, [identity])
    except (pyrage.DecryptError, OSError) as error:  # the first for a damaged header, the second for damage after it
        output.failure = output.failure or Undecryptable(error)
    if output.failure:
        raise output.failure


def read_identity(path: Path, recipient: str) -> Identity:
    """Return the private key for a recipient, from a file that `age-keygen` wrote, or from standard input for "-"."""
    name = "The standard input" if path == Path("-") else path
    content = sys.stdin.buffer.read() if path == Path("-") else path.read_bytes()
    lines = [line.strip() for line in content.decode("utf-8-sig", errors="replace").splitlines()]
    try:
        identities = [Identity.from_str(line) for line in lines if line and not line.startswith("#")]
    except pyrage.IdentityError:
        raise Refusal(
            f"{name} is not an age identity file. Give the file that age-keygen wrote, which has a line that starts "
            "with AGE-SECRET-KEY-1. If the file has a passphrase, decrypt it with `age --decrypt` first."
        ) from None
    for identity in identities:
        if str(identity.to_public()) == recipient:
            return identity
    raise Refusal(f"{name} does not hold this back-up's key. Give the identity file whose public key is {recipient}.")
