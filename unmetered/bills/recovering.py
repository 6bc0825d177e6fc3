"""Stores again the bills and reversals that recovered files told of."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.utils import timezone

from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.quantities import round_half_up
from portal.refusal import Refusal
from unmetered import rules
from unmetered.bills import corrections, ledger, months, packing
from unmetered.inventories import queries
from unmetered.models import Batch, Bill, DueSummary, Month, Reversal
from unmetered.rules import Line, Working

_CAUSE = "Its bills were recovered after a restore"


def bill(
    file: IssuedFile,
    mprn: int,
    reference: str,
    said: Working,
    charges: Mapping[str, Decimal | None],
    withdrawn: Collection[str],
    actor: str,
) -> None:
    """A 701 has no charge, so it is worked out again, and must be any that the month's CSVs give in `charges`.

    `withdrawn` are the references whose 701W is to hand.
    """
    month = said.first_day.replace(day=1)
    if same := Bill.unscoped.filter(reference=reference).first():
        raise Refusal(f"The store has a bill {reference} already, in {same.file}.")
    others = queries.standing_bills(month, [mprn]).filter(first_day__lte=said.last_day, last_day__gte=said.first_day)
    if reference not in withdrawn and (other := others.first()):
        raise Refusal(f"Its days are billed in {other.reference} too. If a 701W withdrew that, recover the 701W.")
    working, hours = _completed(mprn, said, queries.Inputs(month, [mprn]))
    if reference in charges and charges[reference] is None:
        working = replace(working, charges=())
    if charges.get(reference, working.charge) != working.charge:
        raise Refusal(f"The store's Unit Rates do not give its charge of £{charges[reference]}. Load them, and repeat.")
    Bill.unscoped.create(
        reference=reference,
        batch=Batch.objects.create(actor=actor, issued_at=file.issued_at, hours=hours),
        file=file,
        mprn=mprn,
        month=month,
        wh=ledger.wh_of([working]),
        pence=ledger.pence_of([working]),
        lines=packing.packed(working.lines),
        charges=packing.packed(working.charges),
        **{name: getattr(working, name) for name in _FROM_WORKING},
    )
    _follow(month, mprn, file.recipient)


_FROM_WORKING = ("grouped_mprn", "supplier_id", "duos_group", "first_day", "last_day", "watt_days")


def _completed(mprn: int, said: Working, inputs: queries.Inputs) -> tuple[Working, dict[str, dict[str, str]]]:
    """With its charges, and the daily hours behind it. A 701's hours are rounded, and a calendar's are exact.

    Where the store's calendar does not give a line's hours, they are spread evenly over its days.
    """
    days = [
        stretch._replace(
            first_day=max(stretch.first_day, said.first_day), last_day=min(stretch.last_day, said.last_day)
        )
        for stretch in inputs.stretches.get(mprn, ())
        if stretch.first_day <= said.last_day and said.first_day <= stretch.last_day
    ]
    if not days or days[0].first_day != said.first_day:
        raise Refusal(f"MPRN {mprn} is not in the register for its days. Load the meter points again, and repeat.")
    tables = inputs.tables
    daily = {line.calendar: dict(tables.daily_hours.get(line.calendar, {})) for line in said.lines}
    lines: list[Line] = []
    for line in said.lines:
        exact = tables.hours(line.calendar, line.first_day, line.last_day)
        if exact is not None and round_half_up(exact) == line.hours:
            line = line._replace(hours=exact)
        else:
            dates = list(clock.days(line.first_day, line.last_day))
            daily[line.calendar] |= dict.fromkeys(dates, Fraction(line.hours, len(dates)))
        lines.append(line)
    daily.pop(rules.CONTINUOUS, None)
    charges = rules.charges_of(days, lines, tables.with_hours(daily))
    working = replace(said, lines=tuple(lines), charges=charges, duos_group=days[-1].facts.duos_group)
    return working, {name: {str(day): str(hours) for day, hours in of.items()} for name, of in daily.items()}


def reversal(file: IssuedFile, reference: str, kwh: Decimal, reason: str, actor: str) -> None:
    billed = Bill.unscoped.filter(reference=reference, supplier_id=file.recipient).first()
    if billed is None or billed.kwh != kwh:
        raise Refusal(f"The store has no bill {reference} of {kwh} kWh. Recover its 701 too.")
    if billed.is_reversed:
        raise Refusal(f"{reference} was withdrawn in {billed.reversal.file} too.")
    Reversal.unscoped.create(bill=billed, file=file, reason=reason, actor=actor, reversed_at=file.issued_at)
    _follow(billed.month, billed.mprn, file.recipient)


def _follow(month: date, mprn: int, supplier_id: str) -> None:
    Month.unscoped.get_or_create(month=month)
    DueSummary.objects.get_or_create(month=month, supplier_id=supplier_id)
    corrections.review(month, [mprn], _CAUSE)


def summary(file: IssuedFile, rows: Mapping[tuple[str, str], tuple[Decimal, Decimal | None]]) -> None:
    """A month's CSV: the kWh and charge, unsigned, by message and reference. It shows that billing had ended."""
    theirs = Bill.unscoped.filter(supplier_id=file.recipient).select_related("reversal").defer("lines", "charges")
    stored = theirs.in_bulk({reference for _, reference in rows}, field_name="reference")
    for (message, reference), figures in rows.items():
        one = stored.get(reference)
        if one is None or (message == "701W" and not one.is_reversed):
            raise Refusal(f"The store lacks the {message} of {reference}. Recover that too.")
        if figures != (one.kwh, one.charge):
            raise Refusal(f"It gives {reference} other figures than the store has.")
    (month,) = {one.month for one in stored.values()}
    of_month = theirs.filter(month=month)
    if len(rows) == of_month.count() + of_month.exclude(reversal=None).count():
        DueSummary.objects.filter(month=month, supplier_id=file.recipient).delete()
    # A month before those that billing has begun got its bills from corrections, and was never billed as a whole.
    is_passed_by = bool(corrections.begun_months(months.after(month))) and month not in corrections.begun_months(month)
    unbilled = Month.unscoped.filter(month=month, billed_at=None)
    if not is_passed_by and unbilled.update(is_begun=True, billed_at=timezone.now(), previewed_at=None, preview=[]):
        # Any MPRN whose 701 is not to hand then waits for staff among the corrections.
        corrections.review(month, queries.technical_mprns(month), "No bill was recovered after a restore")
