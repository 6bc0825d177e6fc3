"""A sample of each message and of the month's CSV, with made-up values."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction

from portal.delivery.formats import NI_MPRN, RECIPIENT, sample
from unmetered import messages
from unmetered.bills import references
from unmetered.models import Bill, Reversal
from unmetered.rules import Calculation, Line

_FIRST, _LAST = date(2026, 6, 1), date(2026, 6, 30)
_BILLED_ON, _REVERSED_ON = date(2026, 7, 2), date(2026, 7, 9)
_REFERENCE, _REASON = f"{references.stem(_FIRST, NI_MPRN)}1", "An example of a reason"
_LINE = Line("EXAMPLE", "CONTINUOUS", _FIRST, _LAST, Decimal(70), Decimal(90), 10, Fraction(720), Decimal("648.000"))
_CALCULATION = Calculation(RECIPIENT, None, _FIRST, _LAST, (_LINE,), (), "T711")


@sample("700", date(2026, 6, 11), "An unmetered inventory: ten items of 90 W, always on, from 1 June.")
def _inventory() -> bytes:
    line = messages.ConnectedItem(_LINE.type_code, _LINE.calendar, _LINE.installed_w, _LINE.billing_w, _LINE.number)
    return messages.characteristics_message(messages.Characteristics(RECIPIENT, NI_MPRN, None, _FIRST, (line,)))


@sample("701", _BILLED_ON, "June's bill for that inventory: 10 x 90 W x 720 hours is 648 kWh.")
def _consumption() -> bytes:
    return messages.consumption_message(NI_MPRN, _REFERENCE, _CALCULATION)


def _bill() -> Bill:
    dates = {"first_day": _FIRST, "last_day": _LAST}
    bill = Bill(mprn=NI_MPRN, supplier_id=RECIPIENT, reference=_REFERENCE, duos_group="T711", wh=648_000, **dates)
    bill.calculation, bill.file_id = _CALCULATION, 1  # a bill with no file would be an earlier system's
    return bill


@sample("701W", _REVERSED_ON, "That bill is reversed.")
def _withdrawal() -> bytes:
    return messages.withdrawal_message(_bill(), _REASON)


@sample("UNMETERED", _REVERSED_ON, "June's bills after the reversal. The bill and its reversal add up to zero.", "csv")
def _month() -> Iterator[bytes]:
    bill = _bill()
    bill.reversal = Reversal(reason=_REASON)
    return messages.month_summary([bill])
