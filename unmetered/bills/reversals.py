"""Reversals (the NI procedure's step 3), alone or with the rebilling that a correction needs."""

from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from portal.intake import cells
from portal.market.parties import NI
from portal.operations import audit, cutover
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.store import bulk
from unmetered.bills import corrections, ledger, lock, months
from unmetered.inventories import queries
from unmetered.models import Bill, Correction

LONGEST_REASON = 500


class RebillResult(NamedTuple):
    reversals: int = 0
    bills: int = 0


def refuse_until_live() -> None:
    cutover.refuse_unless_live("reverse or rebill")


def checked_reason(text: str) -> str:
    try:
        reason = cells.text(LONGEST_REASON)(text.encode(errors="replace").decode())
    except ValueError as error:
        raise Refusal(f"The reason {error}.") from None
    if not reason:
        raise Refusal("Give a reason for the reversal. The supplier will see it in the 701W.")
    return reason


@transaction.atomic
def reverse_month(mprn: int, month: date, reason: str, actor: str) -> list[Bill]:
    """Reverse all of an MPRN's standing bills for a month, and return them."""
    refuse_until_live()
    lock.acquire()
    bills = list(queries.standing_bills(month, [mprn]))
    if not bills:
        was_billed = Bill.unscoped.filter(mprn=mprn, month=month).exists()
        state = "its bill has been reversed already" if was_billed else "that month has not been billed"
        raise Refusal(f"There is nothing to reverse for {mprn} in {months.spoken(month)}: {state}.")
    _reverse(bills, reason, actor)
    return bills


@transaction.atomic
def reverse_bill(bill: Bill, reason: str, actor: str) -> None:
    refuse_until_live()
    lock.acquire()
    if not queries.standing_bills(bill.month, [bill.mprn]).filter(pk=bill.pk).exists():
        raise Refusal(f"Bill {bill} has been reversed already.")
    _reverse([bill], reason, actor)


def _reverse(bills: list[Bill], reason: str, actor: str) -> None:
    reason, month = checked_reason(reason), bills[0].month
    ledger.reverse(bills, reason, actor)
    for bill in bills:
        audit.record(actor, "Reversed a bill", bill.reference, reason, market=NI)
    corrections.review(month, [bills[0].mprn], "The bill was reversed")
    ledger.send_summaries(month)


def ready(queryset: QuerySet[Correction], mprn: int | None = None, month: date | None = None) -> QuerySet[Correction]:
    """Filter corrections to those with no obstacle, and optionally to one MPRN or month."""
    queryset = queryset.filter(obstacle="")
    queryset = queryset.filter(mprn=mprn) if mprn else queryset
    return queryset.filter(month=month) if month else queryset


def select(queryset: QuerySet[Correction], mprn: int | None, month: date | None) -> QuerySet[Correction]:
    """Return the corrections to rebill for an MPRN, a month, or everything.

    A month that was never billed is included only when its month or its MPRN is named.
    """
    selected = ready(queryset, mprn, month)
    return selected if mprn or month else selected.exclude(pk__in=corrections.never_billed(queryset))


@transaction.atomic
def leave_unbilled(queryset: QuerySet[Correction], reason: str, actor: str) -> int:
    """Delete the corrections of months that the portal never billed, such as those that an earlier system billed."""
    lock.acquire()
    left = corrections.never_billed(queryset).order_by("mprn", "month")
    places = [f"{mprn} {month:%Y-%m}" for mprn, month in left.values_list("mprn", "month")]
    if not places:
        raise Refusal("Nothing was removed: those months are no longer listed under Corrections.")
    left.delete()
    audit.record(actor, "Left months unbilled", f"{len(places):,} months", f"{reason}: {', '.join(places)}", market=NI)
    return len(places)


def rebill(queryset: QuerySet[Correction], reason: str, actor: str, progress: Progress = no_progress) -> RebillResult:
    """Reverse and rebill for each correction. An MPRN's reversals and new bills for a month commit together.

    A correction whose figures change meanwhile has a new ID, and is left for staff to review.
    """
    refuse_until_live()
    reason, done = checked_reason(reason), RebillResult()
    waiting = list(ready(queryset).order_by("month", "mprn").values_list("month", "id"))
    passed = 0
    for month, of_month in groupby(waiting, itemgetter(0)):
        for batch in bulk.batched(of_month, queries.BATCH_MPRNS):
            reversals, bills = _rebill_batch(month, [correction_id for _, correction_id in batch], reason, actor)
            done = RebillResult(done.reversals + reversals, done.bills + bills)
            progress(passed := passed + len(batch), len(waiting))
    ledger.send_summaries()
    return done


@transaction.atomic
def _rebill_batch(month: date, correction_ids: list[int], reason: str, actor: str) -> RebillResult:
    lock.acquire()
    still_open = Correction.unscoped.filter(pk__in=correction_ids)
    mprns = sorted(still_open.values_list("mprn", flat=True))
    if not mprns:
        return RebillResult()
    inputs, standing = queries.Inputs(month, mprns), corrections.standing_by_mprn(month, mprns)
    differences = {m: corrections.difference(standing[m], inputs.reassess(m, standing[m])) for m in mprns}
    wrong = [bill for difference in differences.values() for bill in difference.wrong]
    due = [(mprn, calculation) for mprn, difference in differences.items() for calculation in difference.due]
    ledger.reverse(wrong, reason, actor)
    ledger.issue(month, due, inputs.tables, actor)
    still_open.delete()
    corrections.review(month, inputs.unknown_days.keys())  # these may still wait for an earlier system's bill
    detail = f"Reversed: {len(wrong):,}. Issued: {len(due):,}. Reason: {reason}. MPRNs: {', '.join(map(str, mprns))}"
    audit.record(actor, "Reversed and rebilled", months.spoken(month), detail, market=NI)
    return RebillResult(len(wrong), len(due))
