"""Reversal (the NI procedure's step 3), alone or with the rebill that a backdated change calls for."""

from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from portal.intake import cells
from portal.market.parties import NI
from portal.operations import audit
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.store import bulk
from unmetered.bills import corrections, ledger, locking, months
from unmetered.inventories import queries
from unmetered.models import Bill, Correction

LONGEST_REASON = 500


class Rebilled(NamedTuple):
    reversals: int = 0
    bills: int = 0


def checked_reason(text: str) -> str:
    try:
        reason = cells.text(LONGEST_REASON)(text.encode(errors="replace").decode())
    except ValueError as wrong:
        raise Refusal(f"The reason {wrong}.") from None
    if not reason:
        raise Refusal("A reversal needs a reason, which its 701W carries to the supplier.")
    return reason


@transaction.atomic
def reverse_month(mprn: int, month: date, reason: str, actor: str) -> list[Bill]:
    """Reverses all of an MPRN's standing bills for a month."""
    locking.hold()
    bills = list(queries.standing_bills(month, [mprn]))
    if not bills:
        was_billed = Bill.unscoped.filter(mprn=mprn, month=month).exists()
        state = "has been reversed already" if was_billed else "has not been billed"
        raise Refusal(f"{mprn} has no standing bill for {months.spoken(month)}: that month {state}.")
    _reverse(bills, reason, actor)
    return bills


@transaction.atomic
def reverse_bill(bill: Bill, reason: str, actor: str) -> None:
    locking.hold()
    if not queries.standing_bills(bill.month, [bill.mprn]).filter(pk=bill.pk).exists():
        raise Refusal(f"Bill {bill} has been reversed already.")
    _reverse([bill], reason, actor)


def _reverse(bills: list[Bill], reason: str, actor: str) -> None:
    reason, month = checked_reason(reason), bills[0].month
    ledger.reverse(bills, reason, actor)
    for bill in bills:
        audit.record(actor, "Reversed a bill", bill.reference, reason, market=NI)
    corrections.review(month, [bills[0].mprn], "Its bill was reversed")
    ledger.send_summaries(month)


def ready(chosen: QuerySet[Correction], mprn: int | None = None, month: date | None = None) -> QuerySet[Correction]:
    """The corrections that can be carried out, perhaps of one MPRN or month alone."""
    chosen = chosen.filter(obstacle="")
    chosen = chosen.filter(mprn=mprn) if mprn else chosen
    return chosen.filter(month=month) if month else chosen


def asked_for(chosen: QuerySet[Correction], mprn: int | None, month: date | None) -> QuerySet[Correction]:
    """Those that are `ready`. A month that was never billed is taken only by its month or its MPRN, never with all."""
    found = ready(chosen, mprn, month)
    return found if mprn or month else found.exclude(pk__in=corrections.never_billed(chosen))


@transaction.atomic
def leave_unbilled(chosen: QuerySet[Correction], reason: str, actor: str) -> int:
    """Takes months that were never billed off the list, as when they were billed before the portal came into use."""
    locking.hold()
    left = corrections.never_billed(chosen).order_by("mprn", "month")
    places = [f"{mprn} {month:%Y-%m}" for mprn, month in left.values_list("mprn", "month")]
    if not places:
        raise Refusal("No month that was never billed is waiting there now.")
    left.delete()
    audit.record(actor, "Left months unbilled", f"{len(places):,} months", f"{reason}: {', '.join(places)}", market=NI)
    return len(places)


def rebill(chosen: QuerySet[Correction], reason: str, actor: str, progress: Progress = no_progress) -> Rebilled:
    """Carries out corrections. An MPRN's reversals and new bills for a month are committed together.

    A correction whose figures change meanwhile has a new ID, and is left for someone to look at.
    """
    reason, done = checked_reason(reason), Rebilled()
    waiting = list(ready(chosen).order_by("month", "mprn").values_list("month", "id"))
    passed = 0
    for month, of_month in groupby(waiting, itemgetter(0)):
        for batch in bulk.batched(of_month, queries.BATCH_MPRNS):
            reversals, bills = _rebill_batch(month, [correction_id for _, correction_id in batch], reason, actor)
            done = Rebilled(done.reversals + reversals, done.bills + bills)
            progress(passed := passed + len(batch), len(waiting))
    ledger.send_summaries()
    return done


@transaction.atomic
def _rebill_batch(month: date, correction_ids: list[int], reason: str, actor: str) -> Rebilled:
    locking.hold()
    still_open = Correction.unscoped.filter(pk__in=correction_ids)
    mprns = sorted(still_open.values_list("mprn", flat=True))
    if not mprns:
        return Rebilled()
    inputs, standing = queries.Inputs(month, mprns), corrections.standing_by_mprn(month, mprns)
    found = {mprn: corrections.difference(standing[mprn], inputs.assess(mprn)) for mprn in mprns}
    wrong = [bill for difference in found.values() for bill in difference.wrong]
    due = [(mprn, working) for mprn, difference in found.items() for working in difference.due]
    ledger.reverse(wrong, reason, actor)
    ledger.issue(month, due, inputs.tables, actor)
    still_open.delete()
    detail = f"Reversed: {len(wrong):,}. Issued: {len(due):,}. Reason: {reason}. MPRNs: {', '.join(map(str, mprns))}"
    audit.record(actor, "Reversed and rebilled", months.spoken(month), detail, market=NI)
    return Rebilled(len(wrong), len(due))
