"""Monthly billing, and its preview. Both work through the same batches, and only billing issues anything."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from portal.market import clock
from portal.market.parties import NI
from portal.operations import audit
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.store import bulk
from unmetered import parameters
from unmetered.bills import corrections, findings, ledger, locking, months
from unmetered.changes import replaying
from unmetered.inventories import queries
from unmetered.models import Correction, Finding, Month
from unmetered.rules import DateRange, Tables, Working


class Due(NamedTuple):
    workings: list[tuple[int, Working]]
    tables: Tables
    partly_billed: set[int]


def has_ended(month: date) -> bool:
    return clock.month_bounds(month)[1] < clock.today()


def refuse_unless_ended(month: date) -> None:
    if not has_ended(month):
        first_chance = clock.spoken(months.after(month))
        raise Refusal(f"{months.spoken(month)} has not ended. It can be billed from {first_chance}.")


def bill_month(month: date, actor: str, progress: Progress = no_progress) -> int:
    """Bills every day that has no standing bill, and returns how many bills that took.

    Each batch decides what is due and issues it in one transaction, so runs may repeat, overlap or be killed.
    """
    refuse_unless_ended(month)
    with transaction.atomic():
        locking.hold()
        replaying.replay(set(replaying.with_unbounded_lists()))
        Month.unscoped.update_or_create(month=month, defaults={"is_begun": True})
    issued = 0
    for mprns in _batches(month, progress):
        with transaction.atomic():
            locking.hold()
            due = _due(month, mprns)
            ledger.issue(month, due.workings, due.tables, actor)
            if due.workings:
                _after_issuing(month, due, actor)
        issued += len(due.workings)
    with transaction.atomic():
        ledger.send_summaries(month)
        Month.unscoped.filter(month=month).update(billed_at=timezone.now(), previewed_at=None, preview=[])
    return issued


def _after_issuing(month: date, due: Due, actor: str) -> None:
    billed = sorted({mprn for mprn, _ in due.workings})
    awaiting = Correction.unscoped.filter(month=month, mprn__among=billed).values_list("mprn", flat=True)
    corrections.review(month, due.partly_billed.intersection(billed).union(awaiting))
    detail = f"Bills issued: {len(due.workings):,}, for MPRNs from {billed[0]} to {billed[-1]}"
    audit.record(actor, "Billed unmetered supplies", months.spoken(month), detail, market=NI)


def preview_month(month: date, progress: Progress = no_progress) -> int:
    """Records what billing would issue and point out, and returns how many bills it would issue."""
    if month > months.after(clock.today()):
        raise Refusal(f"{months.spoken(month)} is too far ahead. A preview goes as far as next month.")
    totals: dict[str, list[int]] = defaultdict(lambda: [0, 0, 0, 0])
    for mprns in _batches(month, progress):
        with transaction.atomic():
            locking.hold()
            for _, working in _due(month, mprns).workings:
                pence = ledger.pence_of([working])
                for place, amount in enumerate((1, ledger.wh_of([working]), pence or 0, pence is None)):
                    totals[working.supplier_id][place] += amount
    preview = [[supplier_id, *figures] for supplier_id, figures in sorted(totals.items())]
    Month.unscoped.update_or_create(month=month, defaults={"previewed_at": timezone.now(), "preview": preview})
    return sum(figures[0] for figures in totals.values())


def _batches(month: date, progress: Progress) -> Iterator[list[int]]:
    noted = Finding.unscoped.filter(month=month).values_list("mprn", flat=True)
    mprns = sorted({*queries.technical_mprns(month), *noted})
    for number, batch in enumerate(bulk.batched(mprns, queries.BATCH_MPRNS)):
        progress(number * queries.BATCH_MPRNS, len(mprns))
        yield batch


def _due(month: date, mprns: list[int]) -> Due:
    """Also records the findings."""
    billed: dict[int, list[DateRange]] = defaultdict(list)
    for mprn, first, last in queries.standing_bills(month, mprns).values_list("mprn", "first_day", "last_day"):
        billed[mprn].append((first, last))
    inputs = queries.Inputs(month, mprns)
    assessments = {mprn: inputs.assess(mprn, billed.get(mprn, ())) for mprn in mprns}
    findings.replace(month, assessments)
    workings = [(mprn, working) for mprn, assessment in assessments.items() for working in assessment.workings]
    return Due(workings, inputs.tables, set(billed))


@transaction.atomic
def months_due(today: date) -> list[date]:
    """The months that the schedule answers for, and that billing has not been through.

    It answers for every month from the first that it reached, so it makes up for missed days. It never goes back
    to a billed month, where a reversal may be waiting for its inventory to be put right.
    """
    locking.hold()
    latest = months.before(today if today.day >= parameters.BILLING_DAY.on(today) else months.before(today))
    first = Month.unscoped.filter(is_scheduled=True).order_by("month").values_list("month", flat=True).first()
    if first is None:
        first = months.before(today)
        Month.unscoped.update_or_create(month=first, defaults={"is_scheduled": True})
    billed = set(Month.unscoped.exclude(billed_at=None).values_list("month", flat=True))
    return [month for month in months.between(first, latest) if month not in billed]
