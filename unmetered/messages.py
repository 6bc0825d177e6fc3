"""The 700, the 701, the 701W and the month's CSV. Every name in them is ours, and is here and in `xsd/`."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from lxml import etree

from portal.market import envelope, spreadsheets
from portal.market.parties import NI
from portal.market.quantities import round_half_up
from unmetered.models import Bill
from unmetered.rules import Working

NO_CHARGE = "Consumption only: no Unit Rate covers all its days"

_rounded = lru_cache(maxsize=4096)(round_half_up)


class Connected(NamedTuple):
    type_code: str
    calendar: str
    installed_w: Decimal | None
    billing_w: Decimal | None
    number: int


class Characteristics(NamedTuple):
    """What is connected and energised from a day, as one supplier is told it."""

    supplier_id: str
    mprn: int
    grouped_mprn: int | None
    day: date
    lines: tuple[Connected, ...]


def characteristics_message(told: Characteristics) -> bytes:
    """A 700."""
    body = envelope.element(
        "MIM700_UnmeteredCharacteristics", MPRN=told.mprn, GroupedMPRN=told.grouped_mprn, EffectiveFromDate=told.day
    )
    for number, line in enumerate(told.lines, 1):
        envelope.element(
            "UnmeteredLine",
            body,
            ConsecutiveNumber=number,
            UnmeteredTypeCode=line.type_code,
            Calendar=line.calendar,
            InstalledValue=line.installed_w,
            BillingValue=line.billing_w,
            RepetitionFactor=line.number,
        )
    return envelope.message("700", told.supplier_id, body, NI)


def consumption_message(mprn: int, reference: str, working: Working) -> bytes:
    """A 701 (the NI procedure's step 2)."""
    body = _body("MIM701_UnmeteredConsumption", mprn, reference, working)
    return envelope.message("701", working.supplier_id, body, NI)


def withdrawal_message(bill: Bill, reason: str) -> bytes:
    """A 701W (step 3)."""
    body = _body("MIM701W_WithdrawnUnmeteredConsumption", bill.mprn, bill.reference, bill.working, reason)
    return envelope.message("701W", bill.supplier_id, body, NI)


def _body(name: str, mprn: int, reference: str, working: Working, reason: str | None = None) -> etree._Element:
    body = envelope.element(
        name,
        MPRN=mprn,
        GroupedMPRN=working.grouped_mprn,
        BillReference=reference,
        BillingStartDate=working.first_day,
        BillingEndDate=working.last_day,
        Consumption=working.kwh,
        WithdrawalReason=reason,
    )
    for number, line in enumerate(working.lines, 1):
        envelope.element(
            "UnmeteredLine",
            body,
            ConsecutiveNumber=number,
            UnmeteredTypeCode=line.type_code,
            Calendar=line.calendar,
            BillingStartDate=line.first_day,
            BillingEndDate=line.last_day,
            InstalledValue=line.installed_w,
            BillingValue=line.billing_w,
            RepetitionFactor=line.number,
            BurningHours=_rounded(line.hours),
            Consumption=line.kwh,
        )
    return body


def month_summary(bills: Iterable[Bill]) -> Iterator[bytes]:
    """A row for each 701, and a negative one for each 701W, so that the columns add up to what stands."""

    def row(bill: Bill, message: str, kwh: Decimal, charge: Decimal | None, note: str) -> list[Any]:
        place = [bill.mprn, bill.grouped_mprn, bill.duos_group, bill.first_day, bill.last_day]
        return [message, bill.reference, *place, kwh, charge, "Reversed" if bill.is_reversed else "Standing", note]

    def rows() -> Iterator[list[Any]]:
        for bill in bills:
            yield row(bill, "701", bill.kwh, bill.charge, NO_CHARGE if bill.charge is None else "")
            if bill.is_reversed:
                yield row(bill, "701W", -bill.kwh, None if bill.charge is None else -bill.charge, bill.reversal.reason)

    place = ["MPRN", "Grouped MPRN", "DUoS Group", "Billing Start Date", "Billing End Date"]
    header = ["Message", "Bill Reference", *place, "Consumption kWh", "Charge GBP", "State", "Note"]
    return spreadsheets.csv_chunks(header, rows())
