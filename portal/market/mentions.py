"""Finds MPRNs in what is written out, so that the access log need not be told of each page or document."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from string import ascii_letters, digits

# One for each market, since a pattern that starts with a literal is found many times as fast.
_MPRNS = [re.compile(rb"%b(?<![0-9A-Za-z]%b)[0-9]{9}(?![0-9A-Za-z])" % (start, start)) for start in (b"10", b"81")]
_WORD = (ascii_letters + digits).encode()
_heard: ContextVar[set[int] | None] = ContextVar("heard", default=None)


def found_in(text: bytes) -> set[int]:
    return {int(mprn) for pattern in _MPRNS for mprn in set(pattern.findall(text))}


def whole_words(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes, cut so that no MPRN is split."""
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        cut = max(len(text.rstrip(_WORD)), len(text) - 64)
        rest = text[cut:]
        yield text[:cut]
    yield rest


def note(values: Iterable[object]) -> None:
    """For a writer whose output cannot be read as text, such as a workbook's or a PDF's."""
    if (heard := _heard.get()) is not None:
        heard |= found_in(" ".join(str(v) for v in values if isinstance(v, int | str)).encode(errors="replace"))


@contextmanager
def listening(heard: set[int]) -> Iterator[None]:
    """Adds to `heard` whatever is noted meanwhile."""
    token = _heard.set(heard)
    try:
        yield
    finally:
        _heard.reset(token)
