"""The outcomes of a batch's site-days. Nothing here writes to the store."""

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
from exports.runs.plain_days import SiteColumns, sift
from portal.register.models import in_force
from portal.store import bulk

State = OpenDay.State


class Site(NamedTuple):
    """A site's entitlement on one day."""

    mprn: int
    supplier_id: str
    """This is None for a site with no supplier, which is due nothing."""
    mec_units: int
    serial: str
    reason: int
    left_out: int
    spell_began: date | None


class Read(NamedTuple):
    """The fields of a `DayRead`. A survey fetches only the first three."""

    mprn: int
    flaw: int
    peak_w: int
    serial: str = ""
    load_id: int | None = None
    watts: bytes = b""


class OpenRow(NamedTuple):
    """The fields of an `OpenDay` that a run compares and writes."""

    state: str
    reason: int | None = None
    likely_cause: int | None = None
    load_id: int | None = None
    sum_w: int | None = None
    mec_units: int | None = None
    span_w: int | None = None
    advance_wh: int | None = None


_NOT_OPEN = OpenRow("")


@dataclass
class Outcomes:
    """The outcomes that a run finds for some sites on one read date."""

    read_date: date
    terms: Terms
    of_sites: Q
    sites: dict[int, Site]
    was_open: dict[int, OpenRow]
    most_to_deem: float
    """The most metered days to deem. The hold was settled on the survey's count, so later reads cannot add to it."""
    reads: dict[int, Read] = field(default_factory=dict)
    already_issued: list[int] = field(default_factory=list)
    to_issue: list[tuple[Site, int]] = field(default_factory=list)
    waiting: list[int] = field(default_factory=list)
    held: list[int] = field(default_factory=list)
    counts: Counts = field(default_factory=Counter)
    unfinished: list[int] = field(default_factory=list)
    doubted: list[int] = field(default_factory=list)
    findings: dict[int, Finding] = field(default_factory=dict)
    """The whole days that are not believed."""
    feed_fault: Reason | None = None
    """The reason that the date's whole feed is wrong, if it is."""
    plain: SiteColumns = field(default_factory=SiteColumns)
    """The plainly actual sites. They are counted, and are in none of the other fields but `of_sites`."""

    @property
    def rows(self) -> Q:
        """Return a filter for these sites on this date, in any table of site-days."""
        return Q(read_date=self.read_date) & self.of_sites


def decide(run: Run, batch: Batch, *, issuing: bool) -> Iterator[Outcomes]:
    """Yield the outcomes of each of a batch's dates. Unless `issuing`, only their counts are complete.

    A date is read only when the caller reaches it, so that it sees what earlier dates issued.
    """
    terms_on = parameters.terms(run.parameter_revision)
    in_shard = Q(mprn__range=(batch.first_mprn, batch.last_mprn))
    is_daily = run.kind == Run.Kind.DAILY
    rechecks = Recheck.objects.filter(in_shard, run=run) if is_daily else Recheck.objects.none()
    spans = bulk.fetch(rechecks, "mprn", "first_day", "last_day")
    most_to_deem = batch.counts.get(Counted.LACKED_GOOD_DATA, 0) if issuing else math.inf
    revision = feed.reads_revision()
    for day in map(date.fromisoformat, batch.read_dates):
        terms, open_days = terms_on(day), OpenDay.unscoped.filter(in_shard, read_date=day)
        was_open = {row[0]: OpenRow._make(row[1:]) for row in bulk.fetch(open_days, "mprn", *OpenRow._fields)}
        of_sites, one_by_one, plain = in_shard, in_shard, SiteColumns()
        if day < run.unseen_from or not run.covers(day):
            rechecked = (mprn for mprn, first, last in spans if first <= day <= last)
            of_sites = one_by_one = Q(mprn__among={*was_open, *rechecked})
        elif not _feed_fault(run, day, terms, revision):
            in_question = {*was_open, *evidence.not_borne_out(day, in_shard, terms)}
            plain, one_by_one = sift(day, in_shard, terms, in_question, issuing=issuing)
        entitlements = SiteEntitlement.unscoped.filter(in_force(day), one_by_one).order_by("mprn")
        sites = {site.mprn: site for site in bulk.fetch_as(Site, entitlements)}
        outcomes = Outcomes(day, terms, of_sites, sites, was_open, most_to_deem, plain=plain)
        issued = bulk.numbers(SiteDay.unscoped.filter(one_by_one, read_date=day), "mprn")
        outcomes.already_issued = [mprn for mprn in issued if mprn in sites]  # history can have any other MPRN
        if len(outcomes.already_issued) < len(sites):
            loaded = DayRead.unscoped.filter(one_by_one, read_date=day)
            outcomes.reads = {read.mprn: read for read in bulk.fetch_as(Read, loaded, first=None if issuing else 3)}
            if outcomes.reads:
                outcomes.feed_fault = _feed_fault(run, day, terms, revision)
                outcomes.findings = _doubts(outcomes, evidence.suspects(day, one_by_one, terms))
            _decide_unissued(run, outcomes)
        outcomes.counts[Counted.ACTUAL] += len(plain.mprns)
        most_to_deem -= outcomes.counts[Counted.LACKED_GOOD_DATA]
        yield outcomes


def _feed_fault(run: Run, day: date, terms: Terms, reads_revision: str) -> Reason | None:
    return _judge_feed(day, terms, (run.started_at, reads_revision))


@lru_cache(maxsize=4096)
def _judge_feed(day: date, terms: Terms, occasion: object) -> Reason | None:
    """Return the fault in a date's feed. That reads every site, so the answer is cached for each `occasion`."""
    return feed.fault(day, terms)


def _doubts(outcomes: Outcomes, suspects: set[int]) -> dict[int, Finding]:
    """Return the whole days that are held with their feed or doubted, by MPRN."""
    day, held = outcomes.read_date, dict[int, Finding]()
    if outcomes.feed_fault:
        held = feed.held_days(day, outcomes.of_sites, outcomes.feed_fault)
    else:  # a file that corrects some sites lowers the share, and says nothing for the rest, so they stay held
        for reason in rules.WRONG_FEED:
            if mprns := {mprn for mprn, row in outcomes.was_open.items() if row.reason == reason}:
                held |= feed.held_days(day, Q(mprn__among=mprns), reason)
    # A held day is judged by itself only once staff accept it, since it may be a removed meter's.
    accepted = {mprn for mprn, row in outcomes.was_open.items() if row.state == State.ACCEPTED}
    others = (suspects & outcomes.sites.keys()).difference(held.keys() - accepted, outcomes.already_issued)
    metered = {mprn: site.mec_units for mprn in others if (site := outcomes.sites[mprn]).reason == Reason.METERED}
    doubted = evidence.findings(day, metered, outcomes.terms)
    return held | {mprn: one for mprn, one in doubted.items() if mprn not in held or one.reason == Reason.REMOVED_METER}


def _decide_unissued(run: Run, outcomes: Outcomes) -> None:
    """Put each unissued site to the rules, and list it to be issued or left open."""
    day, terms, counts, run_date = outcomes.read_date, outcomes.terms, outcomes.counts, run.run_date
    issued, is_covered = set(outcomes.already_issued), run.covers(day)
    for mprn, site in outcomes.sites.items():
        if mprn in issued or not (is_covered or mprn in outcomes.was_open):
            continue
        finding, before = outcomes.findings.get(mprn), outcomes.was_open.get(mprn, _NOT_OPEN)
        read = outcomes.reads.get(mprn)
        if finding is None:
            reason = rules.decide_day(day, site, read, terms, run_date=run_date)
        else:
            reason = rules.decide_day(
                day,
                site,
                read,
                terms,
                run_date=run_date,
                doubt=finding.reason,
                is_accepted=before.state == State.ACCEPTED and before.load_id == finding.day.load_id,  # these figures
                is_released=before.state == State.RELEASED,
                doubt_expires=run.deem_missing or _waits_end(run, day),
            )
            if reason not in (Reason.ACTUAL, finding.reason, rules.DEEMED_AS[finding.reason]):
                del outcomes.findings[mprn]  # it failed an earlier check
        lacks_good_data = reason in rules.METERED_REASONS and reason != Reason.ACTUAL
        if _deems_now(run, outcomes, mprn, reason, before.state) if lacks_good_data else rules.is_due(reason):
            outcomes.to_issue.append((site, int(reason)))
    counts[Counted.ACTUAL] = sum(reason == Reason.ACTUAL for _, reason in outcomes.to_issue)
    counts[Counted.DEEMED] = len(outcomes.to_issue) - counts[Counted.ACTUAL]
    counts[Counted.WAITING], counts[Counted.UNFINISHED] = len(outcomes.waiting), len(outcomes.unfinished)
    counts[Counted.HELD], counts[Counted.DOUBTED] = len(outcomes.held), len(outcomes.doubted)


def _deems_now(run: Run, outcomes: Outcomes, mprn: int, reason: int, state: str) -> bool:
    """Return whether this run deems a metered day that lacks good data. If not, note where the day is left."""
    is_missing = reason in rules.MISSING_DATA
    if reason in rules.DEEMED_AS:
        (outcomes.doubted if reason in rules.DOUBTED else outcomes.held).append(mprn)
    elif rules.DUE[reason] is Due.WAITING:
        waiting = outcomes.waiting if reason == Reason.AWAITING_DATA else outcomes.unfinished
        (outcomes.held if state == State.HELD else waiting).append(mprn)
    elif state == State.RELEASED or (is_missing and run.deem_missing):
        return True  # a person has said so
    elif is_missing and not _waits_end(run, outcomes.read_date):
        outcomes.counts[Counted.MISSING] += 1
    elif state == State.HELD or run.holds or (outcomes.feed_fault and mprn in outcomes.reads):
        outcomes.held.append(mprn)
    elif outcomes.counts[Counted.LACKED_GOOD_DATA] >= outcomes.most_to_deem:
        (outcomes.doubted if mprn in outcomes.findings else outcomes.waiting).append(mprn)
    else:
        outcomes.counts[Counted.LACKED_GOOD_DATA] += 1
        return True
    return False


def _waits_end(run: Run, day: date) -> bool:
    """Return whether a wait can run out in this run, which it does only for the dates of the daily runs.

    An earlier date's wait was over before anyone could act.
    """
    return run.kind == Run.Kind.DAILY and run.covers(day)


def survey(run: Run, batch: Batch) -> Counts:
    """Return the counts that issuing a batch would give."""
    return sum((outcomes.counts for outcomes in decide(run, batch, issuing=False)), Counter())


def would_hold(run: Run, surveyed: Counts) -> bool:
    deemed = surveyed[Counted.LACKED_GOOD_DATA]
    most_days = parameters.HOLD_DAYS.timeline(run.parameter_revision)(run.run_date)
    most_percent = parameters.HOLD_PERCENT.timeline(run.parameter_revision)(run.run_date)
    return rules.holds_deeming(deemed, deemed + surveyed[Counted.ACTUAL], most_days, most_percent)
