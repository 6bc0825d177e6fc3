"""The preview of what a file of register changes does to export, counted in bulk."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import NamedTuple

from django.db.models import Max, Min

from exports import parameters, rules
from exports.models import Run, SiteDay
from exports.portfolio.due import DayBits, ReportDates
from exports.rules import Due, Entitlement, Reason, Terms
from exports.runs import coverage
from portal.access.scope import SERVER
from portal.intake import effects
from portal.market import clock
from portal.reports.kinds import ReportRequest
from portal.store import bulk

_DATES_A_QUERY = 31
_DAYS_AHEAD = 2 * 366
"""How far the preview looks: past the furthest date in a file, and the wait for a smart meter that it may start."""
_DIFFER = "Days that stay as issued, although the rules now give a different value"
_UNREGISTERED = Entitlement(date.min, clock.FOREVER, None, 0, "", Reason.NOT_REGISTERED, None, 0)


class Restated(NamedTuple):
    """A site's entitlements before and after a change to the register."""

    mprn: int
    before: list[Entitlement]
    after: list[Entitlement]


class _ChangedDays(NamedTuple):
    """A date range in which a load changes what the register says of a site."""

    first_day: date
    last_day: date
    was: Entitlement
    now: Entitlement


class _Change(NamedTuple):
    """One way in which some of a site's days change, in words for days that have ended and for the site from today."""

    days: DayBits
    of_days: str
    of_site: str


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


def count(sites: list[Restated]) -> None:
    """Add the days that will start, stop, move or differ to the load's effects."""
    if spans := {site.mprn: changed for site in sites if (changed := list(changed_spans(site)))}:
        reported = ReportDates(ReportRequest(SERVER))
        dates = reported.within(reported.first, clock.today() + clock.DAY * _DAYS_AHEAD)
        issued = _count_issued({s.mprn: spans[s.mprn] for s in sites if s.before and s.mprn in spans}, dates)
        _count_unissued(spans, issued, dates)


def changed_spans(site: Restated) -> Iterator[_ChangedDays]:
    at_first = _UNREGISTERED._replace(last_day=site.before[0].first_day - clock.DAY) if site.before else _UNREGISTERED
    for was in (at_first, *site.before):
        for now in site.after:
            first, last = max(was.first_day, now.first_day), min(was.last_day, now.last_day)
            if first <= last and was[2:] != now[2:]:
                yield _ChangedDays(first, last, was, now)


def _count_unissued(spans: dict[int, list[_ChangedDays]], issued: dict[int, DayBits], dates: ReportDates) -> None:
    """Count the days that have ended but are not issued, and the sites whose export changes from today on."""
    today, yesterday = clock.today(), clock.today() - clock.DAY
    covered = sum(dates.bits(*span) for span in coverage.of_daily_runs().spans(yesterday))
    earlier, ahead = dates.bits(dates.first, yesterday) & ~covered, dates.bits(today, dates.last)
    days, sites, stopped = Counter[str](), Counter[str](), set()
    for mprn, changed in spans.items():
        sent, of_site = issued.get(mprn, 0), set()
        for span in changed:
            was, now = _due(span, span.was, dates), _due(span, span.now, dates)
            if was & ~now & (sent | covered | ahead):
                stopped.add(mprn)
            days["Days that become due, but need a backfill to be issued"] += (now & ~was & earlier & ~sent).bit_count()
            for change in _changes(span, was, now):
                days[change.of_days] += (change.days & covered & ~sent).bit_count()
                if change.days & ahead and change.of_site:
                    of_site.add(change.of_site)
        for text in of_site:
            sites[text] += 1
    for heading, counts in ((effects.UNISSUED_DAYS, days), (effects.SITES, sites)):
        for text, number in counts.items():
            effects.add(heading, text, number)
    effects.stops_export_of(stopped)


def _due(span: _ChangedDays, entitlement: Entitlement, dates: ReportDates) -> DayBits:
    """Return the days of a span on which an entitlement is due a value."""
    if entitlement.reason == Reason.AWAITING_METER:
        return dates.due_bits(span.first_day, span.last_day, entitlement.reason, entitlement.spell_began)
    # Only a wait for a smart meter depends on the spell, and without it far more sites share an answer.
    is_due = rules.is_due(entitlement.reason)
    return dates.due_bits(span.first_day, span.last_day, entitlement.reason, None) if is_due else 0


def _changes(span: _ChangedDays, was: DayBits, now: DayBits) -> Iterator[_Change]:
    """Yield how a span's days change, given those that were due and those that are due now."""
    giver, taker, kind = span.was.supplier_id, span.now.supplier_id, _kind(span.now)
    if starting := now & ~was:
        yield _Change(starting, f"Days that start as {kind} export to {taker}", f"Sites whose {kind} export starts")
    if stopping := was & ~now:
        yield _Change(stopping, f"Days that are no longer due to {giver}", "")  # `stops_export_of` counts the sites
    if staying := was & now:
        if giver != taker:
            yield _Change(
                staying, f"Days that go to {taker} instead of {giver}", "Sites whose export goes to another supplier"
            )
        if kind != _kind(span.was):
            becomes = f"{kind} instead of {_kind(span.was)}"
            yield _Change(staying, f"Days that become {becomes}", f"Sites whose export becomes {becomes}")
        elif kind == "deemed" and span.was.mec_units != span.now.mec_units:
            yield _Change(
                staying,
                "Days that are deemed from a different MEC",
                "Sites whose export is deemed from a different MEC",
            )


def _kind(entitlement: Entitlement) -> str:
    return "metered" if entitlement.reason == Reason.METERED else "deemed"


def _count_issued(spans: dict[int, list[_ChangedDays]], dates: ReportDates) -> dict[int, DayBits]:
    """Count the issued days that move or differ, and return each site's issued days among those that change."""
    runs = Run.unscoped.aggregate(first=Min("first_day"), last=Max("last_day"))
    spans = {mprn: changed for mprn, changed in spans.items() if runs["last"] and changed[0].first_day <= runs["last"]}
    if not spans:
        return {}
    terms_on, bit_of = parameters.terms(), cache(lambda day: dates.bits(day, day))
    days, moved, reached = Counter[str](), set(), defaultdict[int, DayBits](int)
    for issued in _issued(spans, runs["first"], runs["last"]):
        span = next((s for s in spans[issued.mprn] if s.first_day <= issued.day <= s.last_day), None)
        if span is None:
            continue
        reached[issued.mprn] |= bit_of(issued.day)
        terms = terms_on(issued.day)
        was, now = (rules.next_holder(issued.day, issued.holder, one, terms) for one in (span.was, span.now))
        if now != was:
            days[_move_in_words(issued.holder, now)] += 1
            if now != issued.holder:
                moved.add(issued.mprn)
        if now and _would_differ(issued, span, terms):
            days[_DIFFER] += 1
    for text, number in days.items():
        effects.add(effects.ISSUED_DAYS, text, number)
    effects.add(effects.SITES, "Sites with a change that is backdated into issued days", len(reached))
    effects.moves_issued_days_of(moved)
    return reached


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
        return f"Days that stay {f'with {holder}' if holder else 'withdrawn'}, because their pending move is cancelled"
    if holder and rightful:
        return f"Days that the next run moves from {holder} to {rightful}"
    return (
        f"Days that the next run withdraws from {holder}"
        if holder
        else f"Days that the next run re-issues to {rightful}"
    )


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
