"""Named temporary files. A killed job's file is removed when the next is made, or retries would fill the disk."""

import fcntl
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings

_HELD = ".held"
"""The suffix of a file that its process keeps locked for as long as it is needed."""


@contextmanager
def temporary_file(pieces: Iterable[bytes]) -> Iterator[Path]:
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
