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
from unmetered.rules import Calculation

NO_CHARGE = "Consumption only: no Unit Rate covers all its days"
EARLIER = "Issued by the earlier system, whose charge is not known"

_rounded = lru_cache(maxsize=4096)(round_half_up)


class ConnectedItem(NamedTuple):
    type_code: str
    calendar: str
    installed_w: Decimal | None
    billing_w: Decimal | None
    number: int


class Characteristics(NamedTuple):
    """The content of a 700: the items that are connected and energised from a day, for one supplier."""

    supplier_id: str
    mprn: int
    grouped_mprn: int | None
    day: date
    lines: tuple[ConnectedItem, ...]


def characteristics_message(notice: Characteristics) -> bytes:
    """Return the XML of a 700."""
    body = envelope.element(
        "MIM700_UnmeteredCharacteristics",
        MPRN=notice.mprn,
        GroupedMPRN=notice.grouped_mprn,
        EffectiveFromDate=notice.day,
    )
    for number, line in enumerate(notice.lines, 1):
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
    return envelope.message("700", notice.supplier_id, body, NI)


def consumption_message(mprn: int, reference: str, calculation: Calculation) -> bytes:
    """Return the XML of a 701 (the NI procedure's step 2)."""
    body = _body("MIM701_UnmeteredConsumption", mprn, reference, calculation)
    return envelope.message("701", calculation.supplier_id, body, NI)


def withdrawal_message(bill: Bill, reason: str) -> bytes:
    """Return the XML of a 701W (the NI procedure's step 3)."""
    body = _body("MIM701W_WithdrawnUnmeteredConsumption", bill.mprn, bill.reference, bill.calculation, reason)
    return envelope.message("701W", bill.supplier_id, body, NI)


def _body(name: str, mprn: int, reference: str, calculation: Calculation, reason: str | None = None) -> etree._Element:
    body = envelope.element(
        name,
        MPRN=mprn,
        GroupedMPRN=calculation.grouped_mprn,
        BillReference=reference,
        BillingStartDate=calculation.first_day,
        BillingEndDate=calculation.last_day,
        Consumption=calculation.kwh,
        WithdrawalReason=reason,
    )
    for number, line in enumerate(calculation.lines, 1):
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
    """Return a month's CSV, with a negative row for each 701W so that the columns add up to the standing bills."""

    def row(bill: Bill, message: str, kwh: Decimal, charge: Decimal | None, note: str) -> list[Any]:
        place = [bill.mprn, bill.grouped_mprn, bill.duos_group, bill.first_day, bill.last_day]
        return [message, bill.reference, *place, kwh, charge, "Reversed" if bill.is_reversed else "Standing", note]

    def rows() -> Iterator[list[Any]]:
        for bill in bills:
            note = EARLIER if bill.is_earlier else NO_CHARGE if bill.charge is None else ""
            yield row(bill, "701", bill.kwh, bill.charge, note)
            if bill.is_reversed:
                yield row(bill, "701W", -bill.kwh, None if bill.charge is None else -bill.charge, bill.reversal.reason)

    place = ["MPRN", "Grouped MPRN", "DUoS Group", "Billing Start Date", "Billing End Date"]
    header = ["Message", "Bill Reference", *place, "Consumption kWh", "Charge GBP", "State", "Note"]
    return spreadsheets.csv_chunks(header, rows())
