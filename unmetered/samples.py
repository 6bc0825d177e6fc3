"""A sample of each message, with made-up values."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from portal.delivery.formats import NI_MPRN, RECIPIENT, sample
from unmetered import messages
from unmetered.models import Bill
from unmetered.rules import Calculation, Line

_FIRST, _LAST, _REFERENCE = date(2026, 6, 1), date(2026, 6, 30), "EXAMPLE-1"
_LINE = Line("EXAMPLE", "CONTINUOUS", _FIRST, _LAST, Decimal(70), Decimal(90), 10, Fraction(720), Decimal("648.000"))
_CALCULATION = Calculation(RECIPIENT, None, _FIRST, _LAST, (_LINE,), (), "T711")


@sample("700")
def _inventory() -> bytes:
    line = messages.ConnectedItem(_LINE.type_code, _LINE.calendar, _LINE.installed_w, _LINE.billing_w, _LINE.number)
    return messages.characteristics_message(messages.Characteristics(RECIPIENT, NI_MPRN, None, _FIRST, (line,)))


@sample("701")
def _consumption() -> bytes:
    return messages.consumption_message(NI_MPRN, _REFERENCE, _CALCULATION)


@sample("701W")
def _withdrawal() -> bytes:
    bill = Bill(mprn=NI_MPRN, supplier_id=RECIPIENT, reference=_REFERENCE)
    bill.calculation = _CALCULATION
    return messages.withdrawal_message(bill, "An example of a reason")
