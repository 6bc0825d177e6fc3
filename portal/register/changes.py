"""Records changes to meter points' facts. Every file and form goes through here."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from typing import NamedTuple

import orjson
from django.db import transaction
from django.dispatch import Signal

from portal.access.scope import Scope
from portal.intake import effects
from portal.intake.models import Load
from portal.market.clock import FOREVER, spoken
from portal.market.parties import market_of
from portal.operations import audit
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.register import queries
from portal.register.facts import LABELS, SMART, Facts, as_text, from_texts
from portal.register.models import Change, Entry, FactPeriod, MeterPoint, Supplier
from portal.register.timeline import DatedFacts, Timeline, facts_on
from portal.store import bulk, locks

LOCK = "register"
"""The lock that is held to change the register. Work that needs the register unchanged takes it shared."""

NONE = "none"
NO_CHANGE = "Nothing was saved, because the meter point already has this value on that date."

changed = Signal()
"""Sent inside the transaction with `change` and `sites`, a list of SiteChange; several times for a large file."""

unit_given = Signal()
"""Sent with `intake`, `row` and `supplier` before a suppliers file's new unit or reference is saved on it."""
units_taken_back = Signal()
"""Sent with `undoing` before the rows that a suppliers file changed are put back."""


class FactUpdate(NamedTuple):
    """New facts for a meter point from a date. `facts` maps fields of `Facts` to text, as `as_text` gives it."""

    mprn: int
    effective_from: date
    facts: dict[str, str]


class Step(NamedTuple):
    """An update that recorded something, with the meter point's facts over time just after it."""

    update: FactUpdate
    dated_facts: list[DatedFacts]
    is_first: bool


@dataclass
class SiteChange:
    """A change to one meter point. On days that only undone loads recorded, `before` and `after` have no facts."""

    mprn: int
    before: list[DatedFacts]
    began: date | None
    """The first day of the meter point's record before the change, or None if it was not in the register."""
    begins: date | None
    """The first day of its record after the change, or None if an undo removes it from the register."""
    steps: list[Step] = field(default_factory=list)

    @property
    def periods(self) -> list[DatedFacts]:
        """The part of `after` that is in the register."""
        if (begins := self.begins) is None:
            return []
        if (after := self.after)[0].first_day == begins:
            return after
        return [DatedFacts(max(first, begins), last, facts) for first, last, facts in after if last >= begins]

    @property
    def after(self) -> list[DatedFacts]:
        return self.steps[-1].dated_facts if self.steps else self.before

    @property
    def first_day(self) -> date:
        """The first day that the change affects."""
        return min(step.update.effective_from for step in self.steps)


def work_out(updates: Iterable[FactUpdate], *, notes_phase: bool = False) -> Iterator[list[SiteChange]]:
    """Yield, in batches, the changes that some updates would make, without saving anything."""
    by_site = defaultdict(list)
    for update in updates:
        by_site[update.mprn].append(update)
    for mprns in bulk.batched(sorted(by_site), 10_000):
        known = queries.timelines(mprns)
        began = queries.first_days(list(known)) if known else {}
        sites = (_work_out_site(m, known.get(m), began.get(m), by_site.pop(m), notes_phase) for m in mprns)
        yield [site for site in sites if site.steps]


def _work_out_site(
    mprn: int, timeline: Timeline | None, began: date | None, updates: list[FactUpdate], notes_phase: bool
) -> SiteChange:
    if timeline is None and len(updates) == 1:  # a short cut for a new site, five times as fast
        _, day, stated = update = updates[0]
        if not all(stated.values()):
            update = FactUpdate(mprn, day, {fact: text for fact, text in stated.items() if text})
        only = DatedFacts(day, FOREVER, from_texts(update.facts))
        return SiteChange(mprn, [], None, day, [Step(update, [only], True)])
    timeline = timeline or Timeline()
    site = SiteChange(mprn, timeline.dated_facts(), began, began)
    installations = {day for _, day, stated in updates if stated.get("meter") == SMART}
    for _, day, stated in sorted(updates, key=lambda update: update.effective_from):
        is_first = site.begins is None  # also after an undo, which leaves a timeline with no facts
        if timeline.first_day is None:  # there is nothing to clear yet
            stated = {fact: text for fact, text in stated.items() if text}
        recorded = timeline.record(day, stated, installations, notes_phase=notes_phase)
        if recorded or site.begins is None or day < site.begins:
            site.begins = min(day, site.begins or day)
            site.steps.append(Step(FactUpdate(mprn, day, recorded), timeline.dated_facts(), is_first))
    return site


def objection(update: FactUpdate, scope: Scope, supplier_markets: dict[str, str]) -> tuple[str, str] | None:
    """Return the column and cause for which an update cannot be recorded, or None."""
    market, supplier = market_of(update.mprn), update.facts.get("supplier_id")
    if market not in scope.markets:
        return "MPRN", f"{update.mprn} is in the {market} market, which your role cannot change"
    if supplier and supplier not in supplier_markets:
        return "Supplier", f"{supplier} is not a known supplier. Add the supplier first, or load a suppliers file"
    if supplier and supplier_markets[supplier] != market:
        return "Supplier", f"{supplier} supplies in {supplier_markets[supplier]}, but this MPRN is in {market}"
    if (grouped := update.facts.get("grouped_mprn")) and market_of(int(grouped)) != market:
        return "Grouped MPRN", f"{grouped} is not in {market}, which is this MPRN's market"
    return None


def supplier_markets() -> dict[str, str]:
    return dict(Supplier.unscoped.values_list("id", "market"))


@transaction.atomic
def record_one(update: FactUpdate, scope: Scope, reason: str = "") -> SiteChange:
    """Record a form's update, or refuse it if it changes nothing."""
    locks.lock(LOCK)
    if wrong := objection(update, scope, supplier_markets()):
        raise Refusal(f"{wrong[0]}: {wrong[1]}.")
    (sites,) = work_out([update])
    if not sites:
        raise Refusal(NO_CHANGE)
    save(Change.objects.create(actor=scope.actor, reason=reason), sites)
    facts = ", ".join(f"{LABELS[fact]} {text or 'none'}" for fact, text in sites[0].steps[0].update.facts.items())
    detail = f"{facts} from {update.effective_from}. {reason}".strip()
    audit.record(scope.actor, "Changed a meter point", update.mprn, detail, market=market_of(update.mprn) or "")
    return sites[0]


def record_file(updates: list[FactUpdate], load: Load, progress: Progress = no_progress) -> Iterator[SiteChange]:
    """Record a file's updates, which its loader has checked, and yield each site that changed."""
    for done, site in enumerate(record_batches([updates], load), 1):
        yield site
        if not done % 10_000:
            progress(done, len(updates))
    progress(len(updates), len(updates))


def record_batches(
    batches: Iterable[list[FactUpdate]], load: Load, *, notes_phase: bool = False
) -> Iterator[SiteChange]:
    """Record batches of updates that share no meter point, and yield each site that changed.

    Each batch is requested under LOCK, after the previous batch's sites have been yielded. `Timeline.record`
    explains `notes_phase`.
    """
    locks.lock(LOCK)
    change = None
    for sites in filter(None, chain.from_iterable(work_out(batch, notes_phase=notes_phase) for batch in batches)):
        change = change or Change.objects.create(actor=load.actor, load=load, reason=load.reason)
        save(change, sites)
        yield from sites


def save(change: Change, sites: list[SiteChange]) -> None:
    """Store the sites' changes and send `changed`. The caller must have held LOCK since it called `work_out`."""
    bulk.insert(MeterPoint, ["mprn"], ((site.mprn,) for site in sites if not site.began))
    if removed := [site.mprn for site in sites if not site.begins]:
        MeterPoint.unscoped.filter(mprn__among=removed).delete()
    bulk.insert(
        Entry,
        ["change_id", "mprn", "effective_from", "facts"],
        (
            (change.pk, site.mprn, step.update.effective_from, orjson.dumps(step.update.facts).decode())
            for site in sites
            for step in site.steps
        ),
    )
    FactPeriod.unscoped.filter(mprn__among=[site.mprn for site in sites if site.began]).delete()
    bulk.insert(
        FactPeriod,
        ["mprn", "first_day", "last_day", *Facts._fields],
        ((site.mprn, first, last, *facts) for site in sites for first, last, facts in site.periods),
    )
    if effects.are_wanted():
        _count_facts(sites)
        _list_facts(sites)
    changed.send(Change, change=change, sites=sites)


def _count_facts(sites: list[SiteChange]) -> None:
    counts = Counter(chain.from_iterable(step.update.facts for site in sites for step in site.steps))
    suppliers: Counter[tuple[str | None, str | None]] = Counter()
    for site in sites:
        for step in site.steps:
            if "supplier_id" in step.update.facts:
                day = step.update.effective_from
                was, now = facts_on(site.before, day), facts_on(site.after, day)
                suppliers[was.supplier_id if was else None, now.supplier_id if now else None] += 1
        if site.before:
            effects.depend_on(repr((site.before, [step.update for step in site.steps])))
    for (was_with, now_with), number in suppliers.items():
        effects.add(effects.FACTS, _supplier_change(was_with, now_with), number)
    for fact in counts.keys() - {"supplier_id"}:
        effects.add(effects.FACTS, LABELS[fact], counts[fact])


def _supplier_change(old: str | None, new: str | None) -> str:
    if old == new:
        return "Supplier unchanged"
    if old and new:
        return f"Supplier changed from {old} to {new}"
    return f"Supplier set to {new}" if new else f"Supplier {old} removed"


def _list_facts(sites: list[SiteChange]) -> None:
    for heading, some in (
        (effects.CHANGED, [site for site in sites if site.began and site.begins]),
        (effects.ADDED, [site for site in sites if not site.began]),
    ):
        texts = (_old_and_new(site, step.update) for site in some for step in site.steps)
        effects.list_some(heading, texts, sum(len(site.steps) for site in some))
    removed = [site.mprn for site in sites if not site.begins]
    effects.list_some(effects.CHANGED, (f"{mprn} is removed from the register." for mprn in removed), len(removed))


def _old_and_new(site: SiteChange, update: FactUpdate) -> str:
    """Describe an update by each fact's old and new value on its date, including any fact that follows from it."""
    day = update.effective_from
    was, now = facts_on(site.before, day) if site.began else None, facts_on(site.after, day) or Facts()
    values = [
        f"{LABELS[fact]} changes from {as_text(old) or NONE} to {as_text(new) or NONE}."
        if old != new
        else f"{LABELS[fact]} is {as_text(new) or NONE}."
        for fact, old, new in zip(Facts._fields, was or now, now, strict=True)
        if old != new or fact in update.facts
    ]
    return f"{site.mprn}, from {spoken(day)}: {' '.join(values) or 'No details are given.'}"
