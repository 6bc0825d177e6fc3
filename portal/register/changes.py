"""The one way in which facts are recorded, from a file or a form."""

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
from portal.market.clock import FOREVER
from portal.market.parties import market_of
from portal.operations import audit
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.register import queries
from portal.register.facts import LABELS, SMART, Facts, from_texts
from portal.register.models import Change, Entry, MeterPoint, Period, Supplier
from portal.register.timeline import Stretch, Timeline, facts_on
from portal.store import bulk, locks

LOCK = "register"
"""Held by whatever changes the register. Work that needs it to hold still takes this shared."""

changed = Signal()
"""Sent inside the transaction with `change` and `sites`, a list of SiteChange; several times for a large file."""

unit_given = Signal()
"""Sent with `intake`, `row` and `supplier` before a suppliers file's new unit or reference is saved on it."""
units_taken_back = Signal()
"""Sent with `undoing` before the rows that a suppliers file changed are put back."""


class Statement(NamedTuple):
    """Facts stated for a meter point from a date: text as `facts.as_text` gives it, by `Facts` field."""

    mprn: int
    effective_from: date
    facts: dict[str, str]


class Step(NamedTuple):
    """A statement that recorded something, with the timeline just after it."""

    statement: Statement
    stretches: list[Stretch]
    is_first: bool


@dataclass
class SiteChange:
    mprn: int
    before: list[Stretch]
    steps: list[Step] = field(default_factory=list)

    @property
    def after(self) -> list[Stretch]:
        return self.steps[-1].stretches if self.steps else self.before

    @property
    def first_day(self) -> date:
        """No day before this one is affected."""
        return min(step.statement.effective_from for step in self.steps)


def work_out(statements: Iterable[Statement]) -> Iterator[list[SiteChange]]:
    """What some statements would change, in batches, without saving anything."""
    by_site = defaultdict(list)
    for statement in statements:
        by_site[statement.mprn].append(statement)
    for mprns in bulk.batched(sorted(by_site), 10_000):
        known = queries.timelines(mprns)
        sites = (_work_out_site(mprn, known.get(mprn), by_site.pop(mprn)) for mprn in mprns)
        yield [site for site in sites if site.steps]


def _work_out_site(mprn: int, timeline: Timeline | None, statements: list[Statement]) -> SiteChange:
    if timeline is None and len(statements) == 1:  # what the rest comes to, in a fifth of the time
        _, day, stated = statement = statements[0]
        if not all(stated.values()):
            statement = Statement(mprn, day, {fact: text for fact, text in stated.items() if text})
        only = Stretch(day, FOREVER, from_texts(statement.facts))
        return SiteChange(mprn, [], [Step(statement, [only], True)])
    timeline = timeline or Timeline()
    site = SiteChange(mprn, timeline.stretches())
    installations = {day for _, day, stated in statements if stated.get("meter") == SMART}
    for _, day, stated in sorted(statements, key=lambda statement: statement.effective_from):
        began = timeline.first_day
        if began is None:  # there is nothing to clear yet
            stated = {fact: text for fact, text in stated.items() if text}
        recorded = timeline.record(day, stated, installations)
        if recorded or timeline.first_day != began:
            site.steps.append(Step(Statement(mprn, day, recorded), timeline.stretches(), began is None))
    return site


def objection(statement: Statement, scope: Scope, supplier_markets: dict[str, str]) -> tuple[str, str] | None:
    """The column and cause for which a statement cannot be recorded."""
    market, supplier = market_of(statement.mprn), statement.facts.get("supplier_id")
    if market not in scope.markets:
        return "MPRN", f"{statement.mprn} is in the {market} market, which your role cannot change"
    if supplier and supplier not in supplier_markets:
        return "Supplier", f"{supplier} is not a known supplier. Load it with the suppliers file first"
    if supplier and supplier_markets[supplier] != market:
        return "Supplier", f"{supplier} supplies in {supplier_markets[supplier]}, but this MPRN is in {market}"
    if (grouped := statement.facts.get("grouped_mprn")) and market_of(int(grouped)) != market:
        return "Grouped MPRN", f"{grouped} is not in {market}, as this MPRN is"
    return None


def supplier_markets() -> dict[str, str]:
    return dict(Supplier.unscoped.values_list("id", "market"))


@transaction.atomic
def record_one(statement: Statement, scope: Scope, reason: str = "") -> SiteChange:
    """Records a form's statement, and refuses one that changes nothing."""
    locks.lock(LOCK)
    if wrong := objection(statement, scope, supplier_markets()):
        raise Refusal(f"{wrong[0]}: {wrong[1]}.")
    (sites,) = work_out([statement])
    if not sites:
        raise Refusal("That is already in force on that date, so there is nothing to record.")
    save(Change.objects.create(actor=scope.actor, reason=reason), sites)
    facts = ", ".join(f"{LABELS[fact]} {text or 'none'}" for fact, text in sites[0].steps[0].statement.facts.items())
    detail = f"{facts} from {statement.effective_from}. {reason}".strip()
    audit.record(scope.actor, "Changed a meter point", statement.mprn, detail, market=market_of(statement.mprn) or "")
    return sites[0]


def record_file(statements: list[Statement], load: Load, progress: Progress = no_progress) -> Iterator[SiteChange]:
    """Records a file's statements, which its loader has checked, and yields each site that changed."""
    for done, site in enumerate(record_batches([statements], load), 1):
        yield site
        if not done % 10_000:
            progress(done, len(statements))
    progress(len(statements), len(statements))


def record_batches(batches: Iterable[list[Statement]], load: Load) -> Iterator[SiteChange]:
    """The same for batches that share no meter point. Each is asked for under LOCK, once the last one is yielded."""
    locks.lock(LOCK)
    change = None
    for sites in filter(None, chain.from_iterable(map(work_out, batches))):
        change = change or Change.objects.create(actor=load.actor, load=load, reason=load.reason)
        save(change, sites)
        yield from sites


def save(change: Change, sites: list[SiteChange]) -> None:
    """For a caller that holds LOCK, and has held it since it worked the sites out."""
    bulk.insert(MeterPoint, ["mprn"], ((site.mprn,) for site in sites if not site.before))
    bulk.insert(
        Entry,
        ["change_id", "mprn", "effective_from", "facts"],
        (
            (change.pk, site.mprn, step.statement.effective_from, orjson.dumps(step.statement.facts).decode())
            for site in sites
            for step in site.steps
        ),
    )
    Period.unscoped.filter(mprn__among=[site.mprn for site in sites if site.before]).delete()
    bulk.insert(
        Period,
        ["mprn", "first_day", "last_day", *Facts._fields],
        ((site.mprn, first, last, *facts) for site in sites for first, last, facts in site.after),
    )
    if effects.are_wanted():
        _count_facts(sites)
    changed.send(Change, change=change, sites=sites)


def _count_facts(sites: list[SiteChange]) -> None:
    counts = Counter(chain.from_iterable(step.statement.facts for site in sites for step in site.steps))
    suppliers: Counter[tuple[str | None, str | None]] = Counter()
    for site in sites:
        for step in site.steps:
            if "supplier_id" in step.statement.facts:
                day = step.statement.effective_from
                was, now = facts_on(site.before, day), facts_on(site.after, day)
                suppliers[was.supplier_id if was else None, now.supplier_id if now else None] += 1
        if site.before:
            effects.depend_on(repr((site.before, [step.statement for step in site.steps])))
    for (was_with, now_with), number in suppliers.items():
        effects.add(effects.FACTS, f"Supplier, from {was_with or 'none'} to {now_with or 'none'}", number)
    for fact in counts.keys() - {"supplier_id"}:
        effects.add(effects.FACTS, LABELS[fact], counts[fact])
