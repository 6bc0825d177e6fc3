"""The envelope that every XML message shares."""

import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date, datetime
from decimal import Decimal

from lxml import etree

from portal.market import clock
from portal.market.parties import NI, ROI, SENDER_IDS

ROOTS = {ROI: "ieXMLDocument", NI: "niXMLDocument"}
VERSION = "01.00.00"
"""Ours: the version of the project's own XSDs, not a release of the market's schema."""

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
)

Value = str | int | Decimal | date | None

_fixed_header: ContextVar[tuple[datetime, uuid.UUID] | None] = ContextVar("fixed_header", default=None)


@contextmanager
def repeatable(moment: datetime, name: str) -> Iterator[None]:
    """Give the messages of a sample file a fixed time, and a reference that depends only on the file's name."""
    token = _fixed_header.set((moment, uuid.uuid5(uuid.NAMESPACE_URL, name)))
    try:
        yield
    finally:
        _fixed_header.reset(token)


def element(name: str, parent: etree._Element | None = None, /, **attributes: Value) -> etree._Element:
    """Build an element with its values in attributes. An attribute whose value is None is left out."""
    texts = {key: _text(value) for key, value in attributes.items() if value is not None}
    return etree.Element(name, texts) if parent is None else etree.SubElement(parent, name, texts)


def escaped(text: str) -> bytes:
    """Escape text as an attribute's value, for a body that is written from a byte template."""
    return _text(text).translate(_ESCAPES).encode()


def message(code: str, recipient: str, body: etree._Element, market: str = ROI) -> bytes:
    """Return a whole message around a body that was built with `element`."""
    content = etree.tostring(body, encoding="UTF-8", xml_declaration=False, pretty_print=True)
    return b"".join(streamed_message(code, recipient, [content], market))


def streamed_message(code: str, recipient: str, body: Iterable[bytes], market: str = ROI) -> Iterator[bytes]:
    """Yield a whole message around a body that is too large to build in memory."""
    moment, reference = _fixed_header.get() or (clock.now(), uuid.uuid4())
    header = element(
        "MessageHeader",
        MessageTypeCode=code,
        VersionNumber=VERSION,
        MarketTimestamp=moment,
        SenderID=SENDER_IDS[market],
        RecipientID=recipient,
        TxRefNbr=reference.hex,
    )
    root = ROOTS[market].encode()
    yield b'<?xml version="1.0" encoding="UTF-8"?>\n<%b>\n%b\n' % (root, etree.tostring(header))
    yield from body
    yield b"</%b>\n" % root


def _text(value: str | int | Decimal | date) -> str:
    if isinstance(value, datetime):
        return clock.timestamp(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, float):
        raise TypeError("No float reaches a message.")
    return _NOT_IN_XML.sub("\ufffd", str(value))
