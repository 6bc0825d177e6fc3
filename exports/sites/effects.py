"""The preview of what a change to the register will do to one site's export."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum

from exports import rules
from exports.cutover import unmoved
from exports.explanations import sentences
from exports.explanations.answers import is_overtaken
from exports.explanations.days import Day, Site, Status
from exports.reads import intervals
from exports.rules import Due, Reason, entitlement_on
from exports.sites import register_changes
from portal.access.scope import Scope
from portal.market import clock
from portal.market.quantities import fixed, thousandths
from portal.operations import cutover
from portal.register.changes import SiteChange

_LEFT_TO_BACKFILL = (Status.NEEDS_BACKFILL, Status.NOT_IN_HISTORY)


class Kind(Enum):
    WITHDRAWN = "Withdrawn"
    REISSUED = "Re-issued"
    ISSUED = "Newly due"
    WAITING = "Waiting"
    STOPPED = "No longer due"
    BACKFILL = "Need a backfill"
    KEPT = "Stay as issued"
    UNMOVED = "Cannot be moved"


@dataclass
class PastEffect:
    """What a change does to some consecutive days that have ended."""

    kind: Kind
    words: str
    first_day: date
    last_day: date
    kwh: Decimal | None

    @property
    def days(self) -> int:
        return clock.day_count(self.first_day, self.last_day)


@dataclass
class FutureEffect:
    """What some consecutive days, today or later, would get without a change and will get with it."""

    first_day: date
    last_day: date
    was: str
    becomes: str


@dataclass
class Effects:
    past: list[PastEffect]
    ahead: list[FutureEffect]
    messages: list[tuple[str, date, int]]
    """The supplier, date and MEC of each 301 that the change sends."""

    @property
    def totals(self) -> list[tuple[str, int, Decimal | None]]:
        """Return each kind of effect with its number of days and, where any is known, its kWh."""
        totals = []
        for kind in Kind:
            if effects := [effect for effect in self.past if effect.kind is kind]:
                known = [effect.kwh for effect in effects if effect.kwh is not None]
                totals.append((kind.value, sum(e.days for e in effects), sum(known, Decimal()) if known else None))
        return totals


def preview(change: SiteChange, scope: Scope) -> Effects:
    site = Site(scope, change.mprn)
    after = rules.entitlements(change.mprn, change.after)
    messages = [
        (supplier_id, day, rules.mec_in_301(facts.mec_kw))
        for supplier_id, day, facts in (register_changes.recipients_of_301(change) if cutover.is_live() else ())
    ]
    return Effects(_past(site, after, change.first_day), _ahead(site, after), messages)


def _past(site: Site, after: list[rules.Entitlement], first_day: date) -> list[PastEffect]:
    first_day = max(first_day, min(terms.day_one for terms in site.every_terms))
    dates = [
        day
        for day in clock.days(first_day, site.today - clock.DAY)
        if entitlement_on(site.entitlements, day) != entitlement_on(after, day)
    ]
    has_taken_over = bool(site.cutover_date) and cutover.is_live()
    effects: list[PastEffect] = []
    latest: dict[tuple[Kind, str], PastEffect] = {}
    for old in site.days(dates):
        new = old.with_entitlement(entitlement_on(after, old.read_date))
        for kind, words, kwh in _of_issued(old, new) if old.issued else _of_unissued(old, new, has_taken_over):
            effect = latest.get((kind, words))
            if effect and effect.last_day + clock.DAY == old.read_date:
                effect.last_day = old.read_date
                effect.kwh = effect.kwh if kwh is None else kwh + (effect.kwh or 0)
            else:
                latest[kind, words] = PastEffect(kind, words, old.read_date, old.read_date, kwh)
                effects.append(latest[kind, words])
    return effects


def _of_issued(old: Day, new: Day) -> Iterator[tuple[Kind, str, Decimal | None]]:
    holder, rightful = new.holder, new.rightful_recipient
    if rightful == old.rightful_recipient:
        if rightful and is_overtaken(new):
            yield Kind.KEPT, f"These days stay with {rightful} as issued, and are listed as discrepancies", new.kwh
    elif rightful == holder:
        place = f"with {holder}" if holder else "withdrawn"
        yield Kind.KEPT, f"These days stay {place}, because their pending move is cancelled", new.kwh
    else:
        if holder:
            yield Kind.WITHDRAWN, f"The next run withdraws these days from {holder}", new.kwh
        if rightful:
            yield Kind.REISSUED, f"The next run sends the same values to {rightful}", new.kwh


def _of_unissued(old: Day, new: Day, has_taken_over: bool) -> Iterator[tuple[Kind, str, Decimal | None]]:
    was = old.entitlement if has_taken_over and not old.is_covered else None
    if was and unmoved.is_taken(old.read_date, was, new.entitlement, old.terms):
        yield Kind.UNMOVED, unmoved.WORDS, None
        return
    if (old.status, old.supplier_id, old.kwh) == (new.status, new.supplier_id, new.kwh):
        return
    if new.status == Status.NOT_DUE:
        if old.status != Status.NOT_DUE:
            because = sentences.because(new.reason, new.mec_units, new.terms)
            yield Kind.STOPPED, f"These days were not issued, and are no longer due because {because}", _kwh_due(old)
    elif new.status in _LEFT_TO_BACKFILL:
        words = f"These days are due to {new.supplier_id}, but need a backfill because daily runs began later"
        yield Kind.BACKFILL, words, _kwh_due(new)
    elif new.status == Status.NEXT_RUN:
        yield (
            Kind.ISSUED,
            f"The next run sends these days to {new.supplier_id} as {sentences.kind(new.reason).lower()}",
            new.kwh,
        )
    else:
        awaited = "meter data" if new.status == Status.WAITING else "valid meter data or a decision by staff"
        yield Kind.WAITING, f"These days wait for {awaited}, and then go to {new.supplier_id}", None


def _kwh_due(day: Day) -> Decimal | None:
    """Return a day's kWh, or None if it has no data and is left to a backfill, which deems it only when told to."""
    return None if day.status in _LEFT_TO_BACKFILL and day.reason == Reason.NO_DATA else day.kwh


def _ahead(site: Site, after: list[rules.Entitlement]) -> list[FutureEffect]:
    points = site.turning_points(site.entitlements) | site.turning_points(after)
    starts = sorted({site.today, *(point for point in points if point > site.today)})
    effects: list[FutureEffect] = []
    for first, last in zip(starts, [*(day - clock.DAY for day in starts[1:]), clock.FOREVER], strict=True):
        old = site.day(first)
        was, becomes = _flow(old), _flow(old.with_entitlement(entitlement_on(after, first)))
        if effects and (effects[-1].was, effects[-1].becomes) == (was, becomes):
            effects[-1].last_day = last
        else:
            effects.append(FutureEffect(first, last, was, becomes))
    return [effect for effect in effects if effect.was != effect.becomes]


def _flow(day: Day) -> str:
    if day.reason.due is Due.NOTHING:
        return f"No export, because {sentences.because(day.reason, day.mec_units, day.terms)}"
    if day.reason.due is Due.METERED:
        return f"Metered export to {day.supplier_id}"
    watts = rules.deemed_w(day.mec_units, day.terms)
    return (
        f"Deemed export to {day.supplier_id}: {thousandths(watts)} kW, or {fixed(intervals.kwh(watts * 48))} kWh a day"
    )
