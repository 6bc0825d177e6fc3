from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from portal.operations.jobs import Progress


@contextmanager
def progress_bar(unit: str) -> Iterator[Progress]:
    """Yield a callback that draws a command's progress on standard error, when that is a terminal."""
    with tqdm(unit=unit, disable=None, leave=False) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show
