"""Finds MPRNs in what is written out, so that the access log need not be told of each page or document."""

import re
from collections.abc import Iterable, Iterator
from string import ascii_letters, digits

# One for each market, since a pattern that starts with a literal is found many times as fast.
_MPRNS = [re.compile(rb"%b(?<![0-9A-Za-z]%b)[0-9]{9}(?![0-9A-Za-z])" % (start, start)) for start in (b"10", b"81")]
_WORD = (ascii_letters + digits).encode()


def mprns_in(text: bytes) -> set[int]:
    return {int(mprn) for pattern in _MPRNS for mprn in set(pattern.findall(text))}


def whole_words(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the bytes of `chunks`, cut again so that no MPRN is split between two."""
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        cut = max(len(text.rstrip(_WORD)), len(text) - 64)
        rest = text[cut:]
        yield text[:cut]
    yield rest
