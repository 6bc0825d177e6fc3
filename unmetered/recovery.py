"""Reads recovered 701s, 701Ws and monthly CSVs."""

from contextlib import suppress
from datetime import date
from decimal import Decimal
from fractions import Fraction

from lxml import etree

from portal.delivery.models import IssuedFile
from portal.service.recovery.copies import Copy
from portal.service.recovery.kinds import Recovery, restores
from portal.service.verification import MALFORMED, body, csv_rows
from unmetered.bills import locking, recovering
from unmetered.rules import Line, Working


@restores("701", hold=locking.hold)
def bill(file: IssuedFile, recovery: Recovery) -> None:
    message = body(file)
    said, lines = message.attrib, tuple(map(_line, message))
    grouped_mprn = int(said["GroupedMPRN"]) if "GroupedMPRN" in said else None
    working = Working(file.recipient, grouped_mprn, *_days(message), lines, (), "")
    if working.kwh != Decimal(said["Consumption"]):
        raise ValueError("its lines do not add up to its consumption")
    others = recovery.once(_charges), recovery.once(_withdrawn)
    recovering.bill(file, int(said["MPRN"]), said["BillReference"], working, *others, recovery.actor)


@restores("701W", hold=locking.hold, makes_way=True)
def reversal(file: IssuedFile, recovery: Recovery) -> None:
    said = body(file).attrib
    kwh = Decimal(said["Consumption"])
    recovering.reversal(file, said["BillReference"], kwh, said["WithdrawalReason"], recovery.actor)


@restores("UNMETERED", hold=locking.hold)
def summary(file: IssuedFile, recovery: Recovery) -> None:
    rows = {
        (row["Message"], row["Bill Reference"]): (abs(Decimal(row["Consumption kWh"])), _charge(row))
        for row in csv_rows(file)
    }
    recovering.summary(file, rows)


def _days(element: etree._Element) -> tuple[date, date]:
    return date.fromisoformat(element.attrib["BillingStartDate"]), date.fromisoformat(element.attrib["BillingEndDate"])


def _line(element: etree._Element) -> Line:
    said = element.attrib
    return Line(
        said["UnmeteredTypeCode"],
        said["Calendar"],
        *_days(element),
        Decimal(said["InstalledValue"]),
        Decimal(said["BillingValue"]),
        int(said["RepetitionFactor"]),
        Fraction(said["BurningHours"]),
        Decimal(said["Consumption"]),
    )


def _charge(row: dict[str, str]) -> Decimal | None:
    return abs(Decimal(row["Charge GBP"])) if row["Charge GBP"] else None


def _charges(copies: list[Copy]) -> dict[str, Decimal | None]:
    found = {}
    for copy in copies:
        with suppress(*MALFORMED):
            if copy.type == "UNMETERED":
                found.update({row["Bill Reference"]: _charge(row) for row in copy.rows()})
    return found


def _withdrawn(copies: list[Copy]) -> set[str]:
    found = set()
    for copy in copies:
        if copy.type == "701W" and copy.header:
            with suppress(*MALFORMED), copy.open() as content:
                found.add(etree.parse(content).getroot()[1].attrib["BillReference"])
    return found
