"""A sample of each message and CSV file, with made-up values."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from cssp import messages
from cssp.models import Bill, NqhRead, Suspension
from cssp.rules import credit, usage
from cssp.rules.reads import Read
from portal.delivery.formats import RECIPIENT, ROI_MPRN, sample
from portal.market.parties import EIRGRID

_MPRN, _DATED = ROI_MPRN - 9, date(2026, 6, 11)
_SUSPENDED = date(2026, 5, 1), date(2026, 5, 20)
_READS = [Read(date(2026, 4, 10), Decimal(41000)), Read(date(2026, 6, 10), Decimal(42220))]


def _read(objection: str = "") -> NqhRead:
    last = _READS[-1]
    return NqhRead(mprn=_MPRN, read_date=last.read_date, timeslot="24H", reading=last.reading, objection=objection)


@sample("300", _DATED, "A meter read was accepted. It gives the consumption and the usage factors.")
def _accepted() -> bytes:
    return messages.acceptance(RECIPIENT, [_read()], {"24H": _READS}, {"24H": usage.history(_READS, [], lambda _: 365)})


@sample("303R", _DATED, "The answer that the same read would get if it were rejected.")
def _rejected() -> bytes:
    return messages.rejection(RECIPIENT, [_read("An example of a reason")])


@sample("CSSP-BACKING", _DATED, "The bill behind a credit note for 20 days of suspension, at an example rate.", "csv")
def _backing_data() -> Iterator[bytes]:
    billed = {"first_day": date(2026, 4, 11), "last_day": date(2026, 6, 10)}
    bill = Bill(mprn=_MPRN, bill_type=credit.NEW, duos_group="DG5", **billed)
    return messages.backing_data([(bill, credit.Credit(*_SUSPENDED, 20, Decimal("5.00"), Decimal("0.00"), Decimal(0)))])


@sample("CSSP-QH", _SUSPENDED[0], "The suspended QH sites.", "csv", EIRGRID)
def _qh_list() -> Iterator[bytes]:
    return messages.qh_list([Suspension(mprn=_MPRN - 1, first_day=_SUSPENDED[0], last_day=_SUSPENDED[1])])
