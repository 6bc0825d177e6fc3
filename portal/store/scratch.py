"""Scratch files with a name. A killed job's is removed when the next is made, or its retries would fill the disk."""

import fcntl
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings

_HELD = ".held"
"""The ending of a file that its maker keeps locked for as long as it is needed."""


@contextmanager
def holding(pieces: Iterable[bytes]) -> Iterator[Path]:
    _remove_abandoned()
    descriptor, name = tempfile.mkstemp(dir=settings.SCRATCH_DIR)
    path = Path(name)
    with open(descriptor, "wb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
            path = path.rename(name + _HELD)
            file.writelines(pieces)
            file.flush()
            yield path
        finally:
            path.unlink(missing_ok=True)


def _remove_abandoned() -> None:
    for path in settings.SCRATCH_DIR.glob(f"tmp*{_HELD}"):
        with suppress(OSError), path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            path.unlink()
