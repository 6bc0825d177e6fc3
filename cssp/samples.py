"""A sample of each message, with made-up values."""

from datetime import date
from decimal import Decimal

from cssp import messages
from cssp.models import NqhRead
from cssp.rules import usage
from cssp.rules.reads import Read
from portal.delivery.formats import RECIPIENT, ROI_MPRN, sample

_READS = [Read(date(2026, 4, 10), Decimal(41000)), Read(date(2026, 6, 10), Decimal(42220))]


def _read(objection: str = "") -> NqhRead:
    last = _READS[-1]
    return NqhRead(mprn=ROI_MPRN, read_date=last.read_date, timeslot="24H", reading=last.reading, objection=objection)


@sample("300")
def _accepted() -> bytes:
    return messages.acceptance(RECIPIENT, [_read()], {"24H": _READS}, {"24H": usage.history(_READS, [], lambda _: 365)})


@sample("303R")
def _rejected() -> bytes:
    return messages.rejection(RECIPIENT, [_read("An example of a reason")])
