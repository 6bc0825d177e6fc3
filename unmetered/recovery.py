"""The recovery of bills and reversals from issued 701s, 701Ws and monthly CSVs, after a restore."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.utils import timezone
from lxml import etree

from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.quantities import round_half_up
from portal.refusal import Refusal
from portal.service.recovery.copies import Copy
from portal.service.recovery.handlers import Recovery, restores
from portal.service.verification import MALFORMED, body, csv_rows
from unmetered import rules
from unmetered.bills import corrections, ledger, lock, months, unloaded
from unmetered.inventories import queries
from unmetered.models import NO_PREVIEW, Bill, DueSummary, Issuance, Month, Reversal, pack
from unmetered.rules import Calculation, Line


@restores("701", hold=lock.acquire)
def bill(file: IssuedFile, recovery: Recovery) -> None:
    message = body(file)
    attributes, lines = message.attrib, tuple(map(_line, message))
    grouped_mprn = int(attributes["GroupedMPRN"]) if "GroupedMPRN" in attributes else None
    calculation = Calculation(file.recipient, grouped_mprn, *_days(message), lines, (), "")
    if calculation.kwh != Decimal(attributes["Consumption"]):
        raise ValueError("its lines do not add up to its consumption")
    others = recovery.once(_charges), recovery.once(_withdrawn)
    _store_bill(file, int(attributes["MPRN"]), attributes["BillReference"], calculation, *others, recovery.actor)


@restores("701W", hold=lock.acquire, makes_way=True)
def reversal(file: IssuedFile, recovery: Recovery) -> None:
    attributes = body(file).attrib
    kwh = Decimal(attributes["Consumption"])
    _store_reversal(file, attributes["BillReference"], kwh, attributes["WithdrawalReason"], recovery.actor)


@restores("UNMETERED", hold=lock.acquire)
def summary(file: IssuedFile, recovery: Recovery) -> None:
    rows = {
        (row["Message"], row["Bill Reference"]): (abs(Decimal(row["Consumption kWh"])), _charge(row))
        for row in csv_rows(file)
    }
    _check_summary(file, rows)


def _days(element: etree._Element) -> tuple[date, date]:
    return date.fromisoformat(element.attrib["BillingStartDate"]), date.fromisoformat(element.attrib["BillingEndDate"])


def _line(element: etree._Element) -> Line:
    attributes = element.attrib
    return Line(
        attributes["UnmeteredTypeCode"],
        attributes["Calendar"],
        *_days(element),
        Decimal(attributes["InstalledValue"]),
        Decimal(attributes["BillingValue"]),
        int(attributes["RepetitionFactor"]),
        Fraction(attributes["BurningHours"]),
        Decimal(attributes["Consumption"]),
    )


def _charge(row: dict[str, str]) -> Decimal | None:
    return abs(Decimal(row["Charge GBP"])) if row["Charge GBP"] else None


def _charges(copies: list[Copy]) -> dict[str, Decimal | None]:
    by_reference = {}
    for copy in copies:
        with suppress(*MALFORMED):
            if copy.type == "UNMETERED":
                by_reference.update({row["Bill Reference"]: _charge(row) for row in copy.rows()})
    return by_reference


def _withdrawn(copies: list[Copy]) -> set[str]:
    references = set()
    for copy in copies:
        if copy.type == "701W" and copy.header:
            with suppress(*MALFORMED), copy.open() as content:
                references.add(etree.parse(content).getroot()[1].attrib["BillReference"])
    return references


_CAUSE = "The bills were recovered after a restore"


def _store_bill(
    file: IssuedFile,
    mprn: int,
    reference: str,
    sent: Calculation,
    charges: Mapping[str, Decimal | None],
    withdrawn: Collection[str],
    actor: str,
) -> None:
    """Store the bill that a recovered 701 describes.

    A 701 has no charge, so the charge is calculated again. It must equal any that the month's CSVs give in `charges`.
    `withdrawn` has the references whose 701W is among the recovered files.
    """
    month = sent.first_day.replace(day=1)
    if existing := Bill.unscoped.filter(reference=reference).first():
        raise Refusal(f"The store has a bill {reference} already, in {existing.file or 'the loaded history'}.")
    others = queries.standing_bills(month, [mprn]).filter(first_day__lte=sent.last_day, last_day__gte=sent.first_day)
    if reference not in withdrawn and (other := others.first()):
        raise Refusal(f"Bill {other.reference} covers the same days. If that bill was reversed, recover its 701W.")
    calculation, hours = _completed(mprn, sent, queries.Inputs(month, [mprn]))
    if reference in charges and charges[reference] is None:
        calculation = replace(calculation, charges=())
    if charges.get(reference, calculation.charge) != calculation.charge:
        raise Refusal(f"The Unit Rates do not give this bill's £{charges[reference]}. Load the rates, and try again.")
    Bill.unscoped.create(
        reference=reference,
        issuance=Issuance.objects.create(actor=actor, issued_at=file.issued_at, hours=hours),
        file=file,
        mprn=mprn,
        month=month,
        wh=ledger.wh_of([calculation]),
        pence=ledger.pence_of([calculation]),
        lines=pack(calculation.lines),
        charges=pack(calculation.charges),
        **{name: getattr(calculation, name) for name in _FROM_CALCULATION},
    )
    _review(month, mprn, file.recipient)


_FROM_CALCULATION = ("grouped_mprn", "supplier_id", "duos_group", "first_day", "last_day", "watt_days")


def _completed(mprn: int, sent: Calculation, inputs: queries.Inputs) -> tuple[Calculation, dict[str, dict[str, str]]]:
    """Return a 701's calculation with its charges and exact hours, and the daily hours behind it.

    A 701's hours are rounded, and a calendar's are exact. Where the stored calendar does not give a line's hours, they
    are spread evenly over the line's days.
    """
    days = [
        dated._replace(first_day=max(dated.first_day, sent.first_day), last_day=min(dated.last_day, sent.last_day))
        for dated in inputs.dated_facts.get(mprn, ())
        if dated.first_day <= sent.last_day and sent.first_day <= dated.last_day
    ]
    if not days or days[0].first_day != sent.first_day:
        raise Refusal(f"MPRN {mprn} is not in the register for this bill's days. Load the meter points, and try again.")
    tables = inputs.tables
    daily = {line.calendar: dict(tables.daily_hours.get(line.calendar, {})) for line in sent.lines}
    lines: list[Line] = []
    for line in sent.lines:
        exact = tables.hours(line.calendar, line.first_day, line.last_day)
        if exact is not None and round_half_up(exact) == line.hours:
            line = line._replace(hours=exact)
        else:
            dates = list(clock.days(line.first_day, line.last_day))
            daily[line.calendar] |= dict.fromkeys(dates, Fraction(line.hours, len(dates)))
        lines.append(line)
    daily.pop(rules.CONTINUOUS, None)
    charges = rules.charges_of(days, lines, tables.with_hours(daily))
    calculation = replace(sent, lines=tuple(lines), charges=charges, duos_group=days[-1].facts.duos_group)
    return calculation, Issuance.pack_hours(daily)


def _store_reversal(file: IssuedFile, reference: str, kwh: Decimal, reason: str, actor: str) -> None:
    billed = Bill.unscoped.filter(reference=reference, supplier_id=file.recipient).first()
    if billed is None or billed.kwh != kwh:
        raise Refusal(f"The store has no bill {reference} of {kwh} kWh. Recover its 701 too.")
    if billed.is_reversed:
        raise Refusal(f"{reference} has already been reversed, in {billed.reversal.file}.")
    Reversal.unscoped.create(bill=billed, file=file, reason=reason, actor=actor, reversed_at=file.issued_at)
    _review(billed.month, billed.mprn, file.recipient)


def _review(month: date, mprn: int, supplier_id: str) -> None:
    Month.unscoped.get_or_create(month=month)
    DueSummary.objects.get_or_create(month=month, supplier_id=supplier_id)
    corrections.review(month, [mprn], _CAUSE)


def _check_summary(file: IssuedFile, rows: Mapping[tuple[str, str], tuple[Decimal, Decimal | None]]) -> None:
    """Check a recovered monthly CSV against the stored bills, and mark its month as billed.

    `rows` has the unsigned kWh and charge for each message type and reference.
    """
    theirs = Bill.unscoped.filter(supplier_id=file.recipient).select_related("reversal").defer("lines", "charges")
    stored = theirs.in_bulk({reference for _, reference in rows}, field_name="reference")
    for (message, reference), figures in rows.items():
        stored_bill = stored.get(reference)
        if stored_bill is None or (message == "701W" and not stored_bill.is_reversed):
            raise Refusal(f"The {message} of bill {reference} is missing. Recover that file too.")
        if figures != (stored_bill.kwh, stored_bill.charge):
            raise Refusal(f"This file's figures for bill {reference} differ from the stored bill.")
    (month,) = {stored_bill.month for stored_bill in stored.values()}
    of_month = theirs.filter(month=month)
    if len(rows) == of_month.count() + of_month.exclude(reversal=None).count():
        DueSummary.objects.filter(month=month, supplier_id=file.recipient).delete()
    # A month before those that billing has begun, or before the cut-over, got its bills only from corrections.
    is_passed_by = bool(corrections.begun_months(months.after(month))) and month not in corrections.begun_months(month)
    is_passed_by |= month < unloaded.own_months_from()
    unbilled = Month.unscoped.filter(month=month, billed_at=None)
    if not is_passed_by and unbilled.update(is_begun=True, billed_at=timezone.now(), **NO_PREVIEW):
        # Any MPRN whose 701 is not to hand then waits for staff among the corrections.
        corrections.review(month, queries.technical_mprns(month), "No bill was recovered after a restore")
