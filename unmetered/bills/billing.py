"""Monthly billing and its preview. Both assess the same batches of MPRNs, but only billing issues bills."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

from django.db import transaction
from django.utils import timezone

from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import NI
from portal.operations import audit, cutover
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.store import bulk
from unmetered import parameters
from unmetered.bills import corrections, findings, ledger, lock, months, unloaded
from unmetered.changes import replay
from unmetered.inventories import queries
from unmetered.models import NO_PREVIEW, NOT_LOADED, Correction, Finding, Month
from unmetered.rules import Calculation, Tables, uncovered


class DueBills(NamedTuple):
    calculations: list[tuple[int, Calculation]]
    tables: Tables
    partly_billed: set[int]
    """The MPRNs that had a bill for the month already, or that have days which the earlier system may have billed."""
    before_cutover: bool


def has_ended(month: date) -> bool:
    return clock.month_bounds(month)[1] < clock.today()


def refuse_unless_billable(month: date) -> None:
    cutover.refuse_unless_live("bill unmetered supplies")
    if not has_ended(month):
        first_chance = clock.spoken(months.after(month))
        raise Refusal(f"{months.spoken(month)} has not ended. It can be billed from {first_chance}.")


def bill_month(month: date, actor: str, progress: Progress = no_progress, before_cutover: bool = False) -> int:
    """Bill every day of a month that has no standing bill, and return the number of bills issued.

    A day before the cut-over is billed only if its bill was reversed, or if a person has set `before_cutover` to say
    that the earlier system did not bill it. Each batch is assessed and issued in one transaction, so runs may repeat,
    overlap or be killed.
    """
    refuse_unless_billable(month)
    with transaction.atomic():
        lock.acquire()
        replay.rebuild_rows(set(replay.with_unbounded_lists()))
        Month.unscoped.update_or_create(month=month, defaults={"is_begun": True})
    issued = 0
    for mprns in _batches(month, progress):
        with transaction.atomic():
            lock.acquire()
            due = _assess_batch(month, mprns, before_cutover)
            _issue(month, due, actor)
        issued += len(due.calculations)
    with transaction.atomic():
        ledger.send_summaries(month)
        Month.unscoped.filter(month=month).update(billed_at=timezone.now(), **NO_PREVIEW)
    return issued


@transaction.atomic
def bill_before_cutover(mprn: int, month: date, actor: str) -> int:
    """Bill one MPRN's month, because a person has confirmed that the earlier system did not bill its missing days."""
    refuse_unless_billable(month)
    lock.acquire()
    due = _assess_batch(month, [mprn], before_cutover=True)
    if not due.calculations:
        raise Refusal(f"{mprn} has no days left to bill in {months.spoken(month)}, or its hours or watts are missing.")
    _issue(month, due, actor)
    ledger.send_summaries(month)
    return len(due.calculations)


def _issue(month: date, due: DueBills, actor: str) -> None:
    if not due.calculations:
        return
    ledger.issue(month, due.calculations, due.tables, actor)
    billed = sorted({mprn for mprn, _ in due.calculations})
    awaiting = Correction.unscoped.filter(month=month, mprn__among=billed)
    if due.before_cutover:
        awaiting.filter(obstacle=NOT_LOADED).delete()
    corrections.review(month, due.partly_billed.intersection(billed).union(awaiting.values_list("mprn", flat=True)))
    detail = f"Bills issued: {len(due.calculations):,}, for MPRNs from {billed[0]} to {billed[-1]}"
    if due.before_cutover:
        detail += ". Confirmed that the earlier system did not bill the days before the cut-over"
    audit.record(actor, "Billed unmetered supplies", months.spoken(month), detail, market=NI)


def preview_month(month: date, progress: Progress = no_progress) -> Month:
    """Record a month's findings and the totals that billing would issue, and return the month's record."""
    if month > months.after(clock.today()):
        raise Refusal(f"{months.spoken(month)} is too far ahead. You can preview up to next month.")
    totals, before_cutover = _Totals(), _Totals()
    for mprns in _batches(month, progress):
        with transaction.atomic():
            lock.acquire()
            totals.add(calculation for _, calculation in _assess_batch(month, mprns).calculations)
            before_cutover.add(_due_if_confirmed(month, mprns))
    preview = {
        "previewed_at": timezone.now(),
        "preview": totals.rows(),
        "preview_before_cutover": before_cutover.rows(),
    }
    return Month.unscoped.update_or_create(month=month, defaults=preview)[0]


class _Totals:
    """The sums of some bills by supplier, as `Month.preview` holds them."""

    def __init__(self) -> None:
        self._by_supplier: dict[str, list[int]] = defaultdict(lambda: [0, 0, 0, 0])

    def add(self, calculations: Iterable[Calculation]) -> None:
        for calculation in calculations:
            pence = ledger.pence_of([calculation])
            for place, amount in enumerate((1, ledger.wh_of([calculation]), pence or 0, pence is None)):
                self._by_supplier[calculation.supplier_id][place] += amount

    def rows(self) -> list[list[Any]]:
        return [[supplier_id, *figures] for supplier_id, figures in sorted(self._by_supplier.items())]


def _due_if_confirmed(month: date, mprns: list[int]) -> Iterator[Calculation]:
    """Yield the further bills that `before_cutover` would issue."""
    if unknown := queries.unknown_days(month, mprns):
        inputs = queries.Inputs(month, list(unknown), before_cutover=True)
        for mprn, days in unknown.items():
            yield from inputs.assess(mprn, uncovered(inputs.whole, days)).calculations


def _batches(month: date, progress: Progress) -> Iterator[list[int]]:
    with_findings = Finding.unscoped.filter(month=month).values_list("mprn", flat=True)
    mprns = sorted({*queries.technical_mprns(month), *with_findings})
    for number, batch in enumerate(bulk.batched(mprns, queries.BATCH_MPRNS)):
        progress(number * queries.BATCH_MPRNS, len(mprns))
        yield batch


def _assess_batch(month: date, mprns: list[int], before_cutover: bool = False) -> DueBills:
    """Return the bills that are due for some MPRNs' unbilled days, and record the MPRNs' findings."""
    billed: dict[int, list[DateRange]] = defaultdict(list)
    for mprn, first, last in queries.standing_bills(month, mprns).values_list("mprn", "first_day", "last_day"):
        billed[mprn].append((first, last))
    inputs = queries.Inputs(month, mprns, before_cutover=before_cutover)
    assessments = {mprn: inputs.assess(mprn, billed.get(mprn, ())) for mprn in mprns}
    findings.replace(month, assessments)
    due = [(mprn, calculation) for mprn in mprns for calculation in assessments[mprn].calculations]
    return DueBills(due, inputs.tables, {*billed, *inputs.unknown_days}, before_cutover)


def first_scheduled_month() -> date:
    """Return the first month that ended neither before the cut-over nor before the store was made.

    Another system may have billed an earlier month, so only a person bills it.
    """
    return max(unloaded.own_months_from(), cutover.store_made_on().replace(day=1))


@transaction.atomic
def months_due(today: date) -> list[date]:
    """Return the unbilled months that the schedule should bill today.

    The schedule covers every month from the cut-over, or else from the first that it reached, so it makes up for
    missed days. It never goes back to a billed month, where a reversal may be waiting for a corrected inventory.
    """
    lock.acquire()
    latest = months.before(today if today.day >= parameters.BILLING_DAY.on(today) else months.before(today))
    first = Month.unscoped.filter(is_scheduled=True).order_by("month").values_list("month", flat=True).first()
    if first is None:
        first = months.before(today)
        Month.unscoped.update_or_create(month=first, defaults={"is_scheduled": True})
    first = max(cutover.first_day() or first, first_scheduled_month())
    billed = set(Month.unscoped.exclude(billed_at=None).values_list("month", flat=True))
    return [month for month in months.between(first, latest) if month not in billed]
