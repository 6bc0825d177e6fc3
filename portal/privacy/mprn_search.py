"""Functions that find the MPRNs in a stored file, however its sender saved it."""

import gzip
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from django.conf import settings

from portal.market import mentions
from portal.store import blobs

_IN_MESSAGE = re.compile(rb'MPRN="([0-9]{11})"')
_GROUPED = re.compile(rb"(?:10|81)(?<![0-9]{3})(?:(?:[, .\xa0/]|\xc2\xa0|\xe2\x80\xaf)[0-9]{3}){3}(?![0-9])")
"""An MPRN as a spreadsheet saves it with thousands separators."""
_PIECE = 4 << 20
_MOST_UNPACKED = 200
"""The most that a file is unpacked to, as a multiple of its size. A refused upload may be an endless archive."""


def in_message(stored: blobs.Stored) -> set[int]:
    mprns: set[bytes] = set()
    rest = b""
    for piece in blobs.pieces(stored.open(), _PIECE):
        mprns.update(_IN_MESSAGE.findall(text := rest + piece))
        rest = text[-20:]
    return set(map(int, mprns))


def in_parquet(stored: blobs.Stored) -> set[int]:
    """Return the MPRNs in a Parquet file that the portal wrote."""
    import polars as pl  # here, since the web server seldom needs it

    return set(pl.read_parquet(stored.read(), columns=["MPRN"])["MPRN"].unique())


def in_table(stored: blobs.Stored, may_be_grouped: bool = True) -> set[int]:
    """Return the MPRNs in a CSV of any encoding, a workbook or an archive. A damaged file gives those before the
    damage.
    """
    mprns: set[int] = set()
    pieces = islice(_unpacked(stored), stored.size * _MOST_UNPACKED // _PIECE + 1000)
    with suppress(zipfile.BadZipFile, zlib.error, gzip.BadGzipFile, EOFError, NotImplementedError, RuntimeError):
        rest = b""
        for text in mentions.whole_words(piece.replace(b"\0", b"") for piece in pieces):
            mprns |= mentions.mprns_in(text)
            if may_be_grouped:
                mprns.update(int(re.sub(rb"[^0-9]", b"", mprn)) for mprn in set(_GROUPED.findall(rest + text)))
                rest = (rest + text)[-24:]
    return mprns


def _unpacked(stored: blobs.Stored) -> Iterator[bytes]:
    with stored.open() as file:
        start = file.read(2)
    if start == b"PK":
        with tempfile.TemporaryFile(dir=settings.SCRATCH_DIR) as copy, stored.open() as file:
            shutil.copyfileobj(file, copy)
            with zipfile.ZipFile(copy) as archive:
                for member in archive.infolist():
                    yield from blobs.pieces(archive.open(member), _PIECE)
    elif start == b"\x1f\x8b":
        with stored.open() as file, gzip.open(file) as inner:
            yield from iter(lambda: inner.read(_PIECE), b"")
    else:
        yield from blobs.pieces(stored.open(), _PIECE)
