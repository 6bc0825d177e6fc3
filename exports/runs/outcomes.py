"""Puts a portion's site-days to the rules, without changing anything."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from django.db.models import Q

from exports import parameters, rules
from exports.doubt import evidence, feed
from exports.doubt.evidence import Finding
from exports.models import Batch, DayRead, OpenDay, Recheck, Run, SiteDay, SiteEntitlement
from exports.rules import Due, Reason, Terms
from exports.runs.counts import Counted, Counts
from exports.runs.sifting import Columns, sift
from portal.register.models import in_force
from portal.store import bulk

State = OpenDay.State
LACKED_GOOD_DATA = Counted.LACKED_GOOD_DATA


class Site(NamedTuple):
    """A site's standing on one day."""

    mprn: int
    supplier_id: str
    """None where nothing is due for want of one."""
    mec_units: int
    serial: str
    reason: int
    left_out: int


class Read(NamedTuple):
    """A `DayRead`. A survey fetches only the first three fields."""

    mprn: int
    flaw: int
    peak_w: int
    serial: str = ""
    load_id: int | None = None
    watts: bytes = b""


class Open(NamedTuple):
    """An `OpenDay`."""

    state: str
    reason: int | None = None
    likely_cause: int | None = None
    load_id: int | None = None
    sum_w: int | None = None
    mec_units: int | None = None
    span_w: int | None = None
    advance_wh: int | None = None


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
    reads: dict[int, Read] = field(default_factory=dict)
    already_issued: list[int] = field(default_factory=list)
    to_issue: list[tuple[Site, int]] = field(default_factory=list)
    waiting: list[int] = field(default_factory=list)
    held: list[int] = field(default_factory=list)
    counts: Counts = field(default_factory=Counter)
    open_before: dict[int, Open] = field(default_factory=dict)
    unfinished: list[int] = field(default_factory=list)
    doubted: list[int] = field(default_factory=list)
    findings: dict[int, Finding] = field(default_factory=dict)
    """The whole days that are not believed."""
    plain: Columns = field(default_factory=Columns)
    """The plainly actual sites. They are counted, and are in none of the other fields but `of_sites`."""

    @property
    def rows(self) -> Q:
        """These sites' rows for this date, in any table of site-days."""
        return Q(read_date=self.read_date) & self.of_sites


def decide(run: Run, portion: Batch, *, issuing: bool) -> Iterator[Decisions]:
    """Each of a portion's dates, read only when it is asked for, so that it sees what earlier dates issued.

    Unless it is for issuing, only the counts are complete.
    """
    terms_on = parameters.terms(run.parameter_revision)
    in_shard = Q(mprn__range=(portion.first_mprn, portion.last_mprn))
    is_daily = run.kind == Run.Kind.DAILY
    rechecks = Recheck.objects.filter(in_shard, run=run) if is_daily else Recheck.objects.none()
    spans = bulk.fetch(rechecks, "mprn", "first_day", "last_day")
    most_to_deem = portion.counts.get(Counted.LACKED_GOOD_DATA, 0) if issuing else math.inf
    revision = feed.reads_revision()
    for day in map(date.fromisoformat, portion.read_dates):
        terms, open_days = terms_on(day), OpenDay.unscoped.filter(in_shard, read_date=day)
        was_open = {mprn: Open(*rest) for mprn, *rest in bulk.fetch(open_days, "mprn", *Open._fields)}
        of_sites, one_by_one, plain = in_shard, in_shard, Columns()
        if day < run.unseen_from:
            rechecked = (mprn for mprn, first, last in spans if first <= day <= last)
            of_sites = one_by_one = Q(mprn__among={*was_open, *rechecked})
        elif day >= run.first_day and not _feed_is_wrong(run, day, terms, revision):
            in_question = {*was_open, *evidence.not_borne_out(day, in_shard, terms)}
            plain, one_by_one = sift(day, in_shard, terms, in_question, issuing=issuing)
        standings = SiteEntitlement.unscoped.filter(in_force(day), one_by_one).order_by("mprn")
        sites = {site.mprn: site for site in bulk.fetch_as(Site, standings)}
        states = {mprn: row.state for mprn, row in was_open.items()}
        found = Decisions(day, terms, of_sites, sites, states, most_to_deem, open_before=was_open, plain=plain)
        found.already_issued = [
            mprn for (mprn,) in bulk.fetch(SiteDay.unscoped.filter(one_by_one, read_date=day), "mprn")
        ]
        if len(found.already_issued) < len(sites):
            loaded = DayRead.unscoped.filter(one_by_one, read_date=day)
            found.reads = {read.mprn: read for read in bulk.fetch_as(Read, loaded, first=None if issuing else 3)}
            if found.reads:
                suspects = evidence.suspects(day, one_by_one, terms)
                found.findings = _disbelieved(found, suspects, _feed_is_wrong(run, day, terms, revision))
            awaiting_meter = standings.filter(reason=Reason.AWAITING_METER)
            _decide_unissued(run, found, dict(bulk.fetch(awaiting_meter, "mprn", "spell_began")))
        found.counts[Counted.ACTUAL] += len(plain.mprns)
        most_to_deem -= found.counts[Counted.LACKED_GOOD_DATA]
        yield found


def _feed_is_wrong(run: Run, day: date, terms: Terms, reads_revision: str) -> bool:
    return _judge_feed(day, terms, (run.started_at, reads_revision))


@lru_cache(maxsize=4096)
def _judge_feed(day: date, terms: Terms, occasion: object) -> bool:
    """It is a question about every site, so a process asks it once for all of a run's portions, until reads change."""
    return feed.is_wrong(day, terms)


def _disbelieved(found: Decisions, suspects: set[int], feed_is_wrong: bool) -> dict[int, Finding]:
    # A file that corrects some sites lowers the share, and says nothing for the rest. They stay held.
    held = {mprn for mprn, row in found.open_before.items() if row.reason in rules.WRONG_FEED}
    blank = {}
    if feed_is_wrong or held:
        blank = feed.blank_days(found.read_date, found.of_sites if feed_is_wrong else Q(mprn__among=held))
    others = (suspects & found.sites.keys()).difference(blank, found.already_issued)
    metered = {mprn: site.mec_units for mprn in others if (site := found.sites[mprn]).reason == Reason.METERED}
    return blank | evidence.findings(found.read_date, metered, found.terms)


def _decide_unissued(run: Run, found: Decisions, spells_began: dict[int, date]) -> None:
    day, terms, counts = found.read_date, found.terms, found.counts
    issued, is_covered = set(found.already_issued), day >= run.first_day
    without_data = rules.judge_no_data(day, run.run_date, terms)
    metered, actual, plausible_w = Reason.METERED, Reason.ACTUAL, rules.plausible_w(0, terms)
    for mprn, site in found.sites.items():
        if mprn in issued or not (is_covered or mprn in found.was_open):
            continue
        reason: int | None = rules.reason_on(day, site.reason, spells_began.get(mprn), terms)
        if reason == metered:
            if not (read := found.reads.get(mprn)):
                reason = without_data
            elif read.flaw or read.peak_w > plausible_w:
                reason = rules.judge_data(read.flaw, read.peak_w, site.mec_units, terms)
            else:
                reason = actual
            if reason != actual:
                found.findings.pop(mprn, None)
                reason = _settle_lacking(run, found, mprn, rules.judge_wait(reason, day, run.run_date, terms))
            elif mprn in found.findings:
                reason = _settle_disbelieved(run, found, mprn)
        if reason and rules.DUE[reason] is not Due.NOTHING:
            found.to_issue.append((site, int(reason)))
    counts[Counted.ACTUAL] = sum(reason == actual for _, reason in found.to_issue)
    counts[Counted.DEEMED] = len(found.to_issue) - counts[Counted.ACTUAL]
    counts[Counted.WAITING], counts[Counted.UNFINISHED] = len(found.waiting), len(found.unfinished)
    counts[Counted.HELD], counts[Counted.DOUBTED] = len(found.held), len(found.doubted)


def _settle_lacking(run: Run, found: Decisions, mprn: int, reason: int) -> int | None:
    """The reason for which a metered day that lacks good data is deemed now. If there is none, notes where it stays."""
    state = found.was_open.get(mprn)
    if rules.DUE[reason] is Due.WAITING:
        waiting = found.waiting if reason == Reason.AWAITING_DATA else found.unfinished
        (found.held if state == State.HELD else waiting).append(mprn)
        return None
    is_missing = reason in (Reason.NO_DATA, Reason.UNFINISHED)
    if state == State.RELEASED or (is_missing and run.deem_missing):
        return reason  # a person has said so
    if is_missing and not _waits_end(run, found.read_date):
        found.counts[Counted.MISSING] += 1
        return None
    return reason if _passes_hold(run, found, mprn, found.waiting) else None


def _settle_disbelieved(run: Run, found: Decisions, mprn: int) -> int | None:
    """The same for a whole day that is not believed."""
    finding, before = found.findings[mprn], found.open_before.get(mprn, Open(""))
    if before.state == State.ACCEPTED and before.load_id == finding.day.load_id:
        return Reason.ACTUAL  # of the very figures that staff saw
    if before.state == State.RELEASED:
        return rules.DEEMED_AS[finding.reason]
    if finding.reason in rules.WRONG_FEED:
        found.held.append(mprn)
        return None
    reason = rules.judge_wait(finding.reason, found.read_date, run.run_date, found.terms)
    if reason == finding.reason or not (run.deem_missing or _waits_end(run, found.read_date)):
        found.doubted.append(mprn)
        return None
    return reason if _passes_hold(run, found, mprn, found.doubted) else None


def _waits_end(run: Run, day: date) -> bool:
    """Only in the daily runs, and for their dates. An earlier date's wait was over before anyone could act."""
    return run.kind == Run.Kind.DAILY and day >= run.first_day


def _passes_hold(run: Run, found: Decisions, mprn: int, put_off: list[int]) -> bool:
    if found.was_open.get(mprn) == State.HELD or run.holds:
        found.held.append(mprn)
        return False
    if found.counts[Counted.LACKED_GOOD_DATA] >= found.most_to_deem:
        put_off.append(mprn)
        return False
    found.counts[Counted.LACKED_GOOD_DATA] += 1
    return True


def survey(run: Run, portion: Batch) -> Counts:
    """What a portion would issue."""
    return sum((found.counts for found in decide(run, portion, issuing=False)), Counter())


def would_hold(run: Run, surveyed: Counts) -> bool:
    deemed = surveyed[Counted.LACKED_GOOD_DATA]
    most_days = parameters.HOLD_DAYS.timeline(run.parameter_revision)(run.run_date)
    most_percent = parameters.HOLD_PERCENT.timeline(run.parameter_revision)(run.run_date)
    return rules.holds_deeming(deemed, deemed + surveyed[Counted.ACTUAL], most_days, most_percent)
