"""Undoes a load of meter points' facts, or of suppliers."""

import json
from collections import defaultdict
from collections.abc import Iterator

from django.db.models import TextField
from django.db.models.functions import Cast

from portal.intake import journal
from portal.intake.kinds import Undo
from portal.intake.models import Load
from portal.market import clock
from portal.register import changes
from portal.register.changes import FactUpdate, SiteChange, Step
from portal.register.facts import LABELS
from portal.register.models import Change, Entry, FactPeriod, Supplier
from portal.register.reversal import PastEntry, Reversal
from portal.store import bulk, locks


def undo_facts(undo: Undo) -> None:
    """Reverse a load's facts with new entries, which the other apps follow as they do any change."""
    locks.lock(changes.LOCK)
    load = undo.load
    own = set(Change.objects.filter(load=load).values_list("id", flat=True))
    undone = set(Change.objects.filter(load__state=Load.State.UNDONE).values_list("id", flat=True))
    mprns = sorted({mprn for (mprn,) in bulk.fetch(Entry.unscoped.filter(change_id__in=own), "mprn")})
    change, done = None, 0
    for batch in bulk.batched(mprns, 10_000):
        histories = _histories(batch, own, undone)
        if sites := [site for mprn in batch if (site := _reverse_site(mprn, histories[mprn], undo)).steps]:
            reason = f"{Change.UNDONE} {undo.reason}".strip()
            change = change or Change.objects.create(actor=undo.scope.actor, load=load, reason=reason)
            changes.save(change, sites)
        undo.progress(done := done + len(batch), len(mprns))


def _histories(mprns: list[int], own: set[int], undone: set[int]) -> dict[int, list[PastEntry]]:
    entries = Entry.unscoped.filter(mprn__among=mprns).order_by("id")
    histories = defaultdict(list)
    for mprn, change, day, facts in entries.values_list(
        "mprn", "change_id", "effective_from", Cast("facts", TextField())
    ):
        histories[mprn].append(PastEntry(day, json.loads(facts), change in own, change not in undone))
    return histories


def _reverse_site(mprn: int, history: list[PastEntry], undo: Undo) -> SiteChange:
    reversal, report = Reversal(history), undo.report
    before = reversal.timeline.dated_facts()
    entries = list(reversal.apply())
    # Every step has the final timeline, so that nobody is told of a value that was only passed through.
    after = reversal.timeline.dated_facts()
    began = min(entry.day for entry in history if entry.stands)
    begins = min((entry.day for entry in history if entry.stands and not entry.is_of_the_load), default=None)
    if begins != began and not entries:  # the load gave a date and no facts
        entries = [(began, {})]
    if entries:
        report.counts["meter points restored" if begins else "meter points removed"] += 1
    for day, fact in reversal.left:
        report.counts["values kept because they were changed later"] += 1
        report.leave(
            LABELS[fact],
            f"{mprn} was given another value from {clock.spoken(day)} after the load, and keeps that value",
        )
    steps = [Step(FactUpdate(mprn, day, facts), after, False) for day, facts in entries]
    return SiteChange(mprn, before, began, begins, steps)


def undo_suppliers(undo: Undo) -> None:
    locks.lock(changes.LOCK)
    changes.units_taken_back.send(Supplier, undoing=undo)
    undo.put_back()


def suppliers_at_stake(load: Load) -> list[str]:
    """Return the suppliers that a load added or moved to another market. Once in use, they block its undo."""
    locks.lock(changes.LOCK)
    markets = defaultdict(list)
    for supplier in journal.touched(load, Supplier):
        markets[supplier.id].append(supplier.market)
    return [supplier_id for supplier_id, was in markets.items() if len(was) == 1 or len(set(was)) > 1]


def suppliers_in_use(load: Load) -> Iterator[str]:
    in_use = FactPeriod.unscoped.filter(supplier_id__in=suppliers_at_stake(load)).values_list("supplier_id", flat=True)
    yield from (f"Meter points are registered to {supplier_id}." for supplier_id in in_use.distinct())
