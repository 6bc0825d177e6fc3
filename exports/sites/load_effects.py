"""The preview of what a file of register changes does to issued site-days, counted in bulk."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import Max, Min

from exports import parameters, rules
from exports.models import Run, SiteDay
from exports.rules import Due, Entitlement, Terms
from portal.intake import effects
from portal.market import clock
from portal.register.changes import SiteChange
from portal.store import bulk

_DATES_A_QUERY = 31
_DIFFER = "Stay as issued, though the rules would now give another value"


class _ChangedDays(NamedTuple):
    """A date range in which a load changes what the register says of a site."""

    first_day: date
    last_day: date
    was: Entitlement
    now: Entitlement


class _IssuedDay(NamedTuple):
    day: date
    mprn: int
    holder: str | None
    reason: int
    mec_units: int


class _GoodRead(NamedTuple):
    """A stand-in for a day's meter data, with nothing wrong with it."""

    flaw: int = 0
    peak_w: int = 0


def count(sites: list[SiteChange]) -> None:
    runs = Run.unscoped.aggregate(first=Min("first_day"), last=Max("last_day"))
    reaching = (site for site in sites if site.before and runs["last"] and site.first_day <= runs["last"])
    spans = {site.mprn: changed for site in reaching if (changed := list(_spans(site)))}
    if not spans:
        return
    terms_on = parameters.terms()
    days: Counter[str] = Counter()
    moved, reached = set(), set()
    for issued in _issued(spans, runs["first"], runs["last"]):
        span = next((s for s in spans[issued.mprn] if s.first_day <= issued.day <= s.last_day), None)
        if span is None:
            continue
        reached.add(issued.mprn)
        was = rules.rightful_recipient(span.was.supplier_id, span.was.left_out)
        now = rules.rightful_recipient(span.now.supplier_id, span.now.left_out)
        if now != was:
            days[_move_in_words(issued.holder, now)] += 1
            if now != issued.holder:
                moved.add(issued.mprn)
        if now and _would_differ(issued, span, terms_on(issued.day)):
            days[_DIFFER] += 1
    for text, number in days.items():
        effects.add(effects.ISSUED_DAYS, text, number)
    effects.add(effects.SITES, "With a change that reaches behind issued days", len(reached))
    effects.moves_issued_days_of(moved)


def _spans(site: SiteChange) -> Iterator[_ChangedDays]:
    after = rules.entitlements(site.mprn, site.after)
    for was in rules.entitlements(site.mprn, site.before):
        for now in after:
            first, last = max(was.first_day, now.first_day), min(was.last_day, now.last_day)
            if first <= last and was[2:] != now[2:]:
                yield _ChangedDays(first, last, was, now)


def _issued(spans: dict[int, list[_ChangedDays]], first_day: date, last_day: date) -> Iterator[_IssuedDay]:
    """Yield the issued days that the changes may reach, in one query a month however many sites there are."""
    bounds = defaultdict(list)
    for mprn, changed in spans.items():
        bounds[changed[0].first_day, changed[-1].last_day].append(mprn)
    for dates in bulk.batched(clock.days(max(first_day, min(bounds)[0]), last_day), _DATES_A_QUERY):
        mprns = [m for (first, last), some in bounds.items() if first <= dates[-1] and dates[0] <= last for m in some]
        if not mprns:
            continue
        rows = SiteDay.unscoped.filter(read_date__among=dates, mprn__among=mprns).current()
        yield from map(_IssuedDay._make, bulk.fetch(rows, "read_date", "mprn", "holder_id", "reason", "mec_units"))


def _move_in_words(holder: str | None, rightful: str | None) -> str:
    if holder == rightful:
        return f"Stay {f'with {holder}' if holder else 'withdrawn'}, as their coming move is called off"
    if holder and rightful:
        return f"Move from {holder} to {rightful} in the next run"
    return f"Are withdrawn from {holder} in the next run" if holder else f"Go again to {rightful} in the next run"


def _would_differ(issued: _IssuedDay, span: _ChangedDays, terms: Terms) -> bool:
    """Return whether the change gives the day a value that is neither the issued one nor what it was due before."""
    was, now = (_value(issued, entitlement, terms) for entitlement in (span.was, span.now))
    is_actual = rules.DUE[issued.reason] is Due.ACTUAL
    return now != was and now != (Due.ACTUAL if is_actual else rules.deemed_w(issued.mec_units, terms))


def _value(issued: _IssuedDay, entitlement: Entitlement, terms: Terms) -> Due | int:
    """Return the day's deemed watts under an entitlement, or else whether it is due its meter's values or nothing.

    A preview reads no meter data. It takes the data to be good, unless the day was deemed for want of good data.
    """
    lacked_data = issued.reason in rules.METERED_REASONS and rules.DUE[issued.reason] is Due.DEEMED
    read = None if lacked_data else _GoodRead()
    due = rules.DUE[rules.decide_day(issued.day, entitlement, read, terms, run_date=clock.FOREVER)]
    return rules.deemed_w(entitlement.mec_units, terms) if due is Due.DEEMED else due
