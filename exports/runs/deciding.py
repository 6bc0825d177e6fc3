"""Puts a portion's site-days to the rules, without changing anything."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from exports import parameters, rules
from exports.models import DayRead, OpenDay, Portion, Recheck, Run, SiteDay, Standing
from exports.rules import Due, Reason, Terms
from portal.register.models import in_force
from portal.store import bulk

State = OpenDay.State
LACKED_GOOD_DATA = "deemed for want of good data"


class Site(NamedTuple):
    """A site's standing on one day."""

    mprn: int
    supplier_id: Any
    mec_units: int
    serial: str
    reason: int
    left_out: int


@dataclass
class Decisions:
    """What a run finds for some sites on one read date."""

    read_date: date
    terms: Terms
    of_sites: Q
    sites: dict[int, Site]
    was_open: dict[int, str]
    most_to_deem: float
    """Of metered days. The hold was settled on the survey's count, so reads loaded since cannot add to it."""
    reads: dict[int, tuple[Any, ...]] = field(default_factory=dict)
    """By MPRN: the MPRN, flaw and peak, and for issuing the serial, load and watts."""
    already_issued: list[int] = field(default_factory=list)
    to_issue: list[tuple[Site, int]] = field(default_factory=list)
    waiting: list[int] = field(default_factory=list)
    held: list[int] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    @property
    def rows(self) -> Q:
        """These sites' rows for this date, in any table of site-days."""
        return Q(read_date=self.read_date) & self.of_sites


def decide(run: Run, portion: Portion, *, issuing: bool) -> Iterator[Decisions]:
    """Each of a portion's dates, read only when it is asked for, so that it sees what earlier dates issued.

    Unless it is for issuing, only the counts are complete.
    """
    terms_on = parameters.terms(run.parameter_revision)
    in_shard = Q(mprn__range=(portion.first_mprn, portion.last_mprn))
    is_daily = run.kind == Run.Kind.DAILY
    rechecks = Recheck.objects.filter(in_shard, run=run) if is_daily else Recheck.objects.none()
    spans = bulk.fetch(rechecks, "mprn", "first_day", "last_day")
    most_to_deem = portion.counts.get(LACKED_GOOD_DATA, 0) if issuing else math.inf
    for day in map(date.fromisoformat, portion.read_dates):
        was_open = dict(bulk.fetch(OpenDay.unscoped.filter(in_shard, read_date=day), "mprn", "state"))
        of_sites, plainly_actual = in_shard, 0
        if day < run.unseen_from:
            of_sites = Q(mprn__among={*was_open, *(mprn for mprn, first, last in spans if first <= day <= last)})
        elif not issuing and day >= run.first_day:
            of_sites, plainly_actual = _sift(day, in_shard, terms_on(day))
        standings = Standing.unscoped.filter(in_force(day), of_sites).order_by("mprn")
        sites = {row[0]: Site._make(row) for row in bulk.fetch(standings, *Site._fields)}
        found = Decisions(day, terms_on(day), of_sites, sites, was_open, most_to_deem)
        found.already_issued = [mprn for (mprn,) in bulk.fetch(SiteDay.unscoped.filter(found.rows), "mprn")]
        if len(found.already_issued) < len(sites):
            fields = ["mprn", "flaw", "peak_w", *(["serial", "load_id", "watts"] if issuing else [])]
            found.reads = {row[0]: row for row in bulk.fetch(DayRead.unscoped.filter(found.rows), *fields)}
            awaiting_meter = standings.filter(reason=Reason.AWAITING_METER)
            _decide_unissued(run, found, dict(bulk.fetch(awaiting_meter, "mprn", "spell_began")))
        found.counts["actual"] += plainly_actual
        most_to_deem -= found.counts[LACKED_GOOD_DATA]
        yield found


def _sift(day: date, in_shard: Q, terms: Terms) -> tuple[Q, int]:
    """The sites that a survey must decide one by one, and how many others there are.

    Those others are nearly all: metered, not yet issued, and with whole data that is plausible for any MEC.
    """
    if rules.reason_on(day, Reason.METERED, None, terms) != Reason.METERED:
        return in_shard, 0
    standings, rows = Standing.unscoped.filter(in_force(day), in_shard), Q(read_date=day) & in_shard
    sound = DayRead.unscoped.filter(rows, flaw=0, peak_w__lte=rules.plausible_w(0, terms))
    metered, others = _mprns(standings.filter(reason=Reason.METERED)), _mprns(standings.exclude(reason=Reason.METERED))
    actual = (metered & _mprns(sound)) - _mprns(SiteDay.unscoped.filter(rows))
    return Q(mprn__among=(metered - actual) | others), len(actual)


def _mprns(rows: QuerySet[Any]) -> set[int]:
    return {mprn for (mprn,) in bulk.fetch(rows, "mprn")}


def _decide_unissued(run: Run, found: Decisions, spells_began: dict[int, date]) -> None:
    day, terms, counts = found.read_date, found.terms, found.counts
    issued, is_covered = set(found.already_issued), day >= run.first_day
    without_data = rules.judge_no_data(day, run.run_date, terms)
    metered, actual = Reason.METERED, Reason.ACTUAL
    for mprn, site in found.sites.items():
        if mprn in issued or not (is_covered or mprn in found.was_open):
            continue
        reason = rules.reason_on(day, site.reason, spells_began.get(mprn), terms)
        if reason == metered:
            read = found.reads.get(mprn)
            reason = rules.judge_data(read[1], read[2], site.mec_units, terms) if read else without_data
            if reason != actual and not _may_deem(run, found, mprn, reason):
                continue
        elif rules.DUE[reason] is Due.NOTHING:
            continue
        found.to_issue.append((site, int(reason)))
    counts["actual"] = sum(reason == actual for _, reason in found.to_issue)
    counts["deemed"] = len(found.to_issue) - counts["actual"]
    counts["waiting"], counts["held"] = len(found.waiting), len(found.held)


def _may_deem(run: Run, found: Decisions, mprn: int, reason: int) -> bool:
    """Whether a metered day that is not actual is deemed now. If not, notes where it stays."""
    state, is_backfill = found.was_open.get(mprn), run.kind == Run.Kind.BACKFILL
    if reason == Reason.AWAITING_DATA:
        (found.held if state == State.HELD else found.waiting).append(mprn)
        return False
    if state == State.RELEASED or (reason == Reason.NO_DATA and run.deem_missing):
        return True  # a person has said so
    if reason == Reason.NO_DATA and is_backfill:
        found.counts["missing"] += 1
        return False
    if state == State.HELD or run.holds:
        found.held.append(mprn)
        return False
    if found.counts[LACKED_GOOD_DATA] >= found.most_to_deem:
        found.waiting.append(mprn)
        return False
    found.counts[LACKED_GOOD_DATA] += 1
    return True


def survey(run: Run, portion: Portion) -> Counter[str]:
    """What a portion would issue."""
    return sum((found.counts for found in decide(run, portion, issuing=False)), Counter())


def would_hold(run: Run, surveyed: Counter[str]) -> bool:
    deemed = surveyed[LACKED_GOOD_DATA]
    most_days = parameters.HOLD_DAYS.timeline(run.parameter_revision)(run.run_date)
    most_percent = parameters.HOLD_PERCENT.timeline(run.parameter_revision)(run.run_date)
    return rules.holds_deeming(deemed, deemed + surveyed["actual"], most_days, most_percent)
