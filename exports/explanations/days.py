"""One site's days, each with its stored rows and its outcome under the rules."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

from django.db import models
from django.utils.functional import cached_property

from exports import parameters, rules
from exports.doubt import evidence, feed
from exports.doubt import rules as doubt_rules
from exports.doubt.rules import Comparison, Evidence
from exports.models import DayRead, Move, OpenDay, SiteDay
from exports.reads import intervals
from exports.rules import Due, Entitlement, Reason, Terms
from exports.runs import coverage
from portal.access.scope import Scope
from portal.market import clock
from portal.operations import cutover
from portal.operations.parameters import revision
from portal.register import queries
from portal.register.models import FactPeriod

_UNSEEN_DAYS = 3


class Status(models.TextChoices):
    """A day's status in the API. Pages show one of the five `DayState`s instead."""

    ACTUAL = "actual"
    DEEMED = "deemed"
    WITHDRAWN = "withdrawn"
    WAITING = "waiting"
    HELD = "held"
    DOUBTED = "doubted"
    NEXT_RUN = "next-run"
    NEEDS_BACKFILL = "needs-backfill"
    NOT_IN_HISTORY = "not-in-history"
    TO_COME = "to-come"
    NOT_DUE = "not-due"


@dataclass
class Day:
    read_date: date
    today: date
    entitlement: Entitlement | None
    terms: Terms
    """The parameters as they are now. An issued day was decided by those of its run."""
    is_covered: bool
    """Whether the daily runs reach this date. Otherwise only a backfill does."""
    is_before_cutover: bool = False
    issued: SiteDay | None = None
    read: DayRead | None = None
    open_state: str = ""
    moves: list[Move] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)
    wrong_feed: Reason | None = None
    """The reason that the day is held with its date's whole feed, if it is."""
    is_accepted: bool = False
    """Whether staff have accepted the day's present figures as read."""

    @cached_property
    def reason_in_register(self) -> Reason:
        """Return the reason that the register alone now gives the day, before any meter data."""
        if self.entitlement is None:
            return Reason.NOT_REGISTERED
        return Reason(
            rules.reason_on(self.read_date, self.entitlement.reason, self.entitlement.spell_began, self.terms)
        )

    @cached_property
    def reason(self) -> Reason:
        """Return the reason that the day was issued with, or else the one that a run today would give it."""
        if self.issued:
            return Reason(self.issued.reason)
        if self.entitlement is None or self.read_date >= self.today:
            return self.reason_in_register
        outcome = rules.decide_day(
            self.read_date,
            self.entitlement,
            self.read,
            self.terms,
            run_date=self.today,
            doubt=self._doubt(),
            is_accepted=self.is_accepted,
            is_released=self.open_state == OpenDay.State.RELEASED,
            doubt_expires=self.is_covered,  # no wait ends for a date that is left to a backfill
        )
        return Reason(outcome)

    def _doubt(self) -> Reason | None:
        if self.reason_in_register != Reason.METERED or self.read_date not in self.evidence.whole_days:
            return None
        own = doubt_rules.judge_whole_day(self.read_date, self.mec_units, self.evidence, self.terms)
        return own if own == Reason.REMOVED_METER and self.is_accepted else self.wrong_feed or own

    def with_entitlement(self, entitlement: Entitlement | None) -> "Day":
        """Return this day as it would be under another entitlement, for a preview."""
        return replace(self, entitlement=entitlement)

    @property
    def comparison(self) -> Comparison | None:
        """Return the shortest span over which the day's intervals can be compared with the register."""
        return next(iter(doubt_rules.comparisons(self.read_date, self.mec_units, self.evidence, self.terms)), None)

    @property
    def was_in_doubt(self) -> bool:
        return self.reason in rules.DEEMED_AS or self.reason in rules.DEEMED_AS.values() or self.is_accepted

    @cached_property
    def status(self) -> Status:
        due = self.reason.due
        if self.issued:
            return Status.WITHDRAWN if not self.holder else Status.ACTUAL if due is Due.ACTUAL else Status.DEEMED
        if due is Due.NOTHING:
            return Status.NOT_DUE
        if self.read_date >= self.today:
            return Status.TO_COME
        is_missing = self.reason in rules.MISSING_DATA and self.open_state != OpenDay.State.RELEASED
        if not self.is_covered and (is_missing or not self.open_state):
            return Status.NOT_IN_HISTORY if self.is_before_cutover else Status.NEEDS_BACKFILL
        if self.reason in rules.DEEMED_AS:
            return Status.DOUBTED if self.reason in rules.DOUBTED else Status.HELD
        if due is Due.WAITING:
            return Status.WAITING
        has_bad_data = self.reason_in_register == Reason.METERED and due is Due.DEEMED
        return Status.HELD if has_bad_data and self.open_state == OpenDay.State.HELD else Status.NEXT_RUN

    @property
    def supplier_id(self) -> str | None:
        return self.entitlement.supplier_id if self.entitlement else None

    @property
    def mec_units(self) -> int:
        return self.issued.mec_units if self.issued else self.entitlement.mec_units if self.entitlement else 0

    @property
    def holder(self) -> str | None:
        """Return the supplier that holds the day now, if any."""
        return self.issued.holder_id if self.issued else None

    @property
    def rightful_recipient(self) -> str | None:
        """Return the supplier that holds the day after the next run, if it is issued by then."""
        was_replaced_with_nothing = self.moves and self.moves[-1].cause == Move.Cause.REPLACED and not self.holder
        if not self.entitlement or was_replaced_with_nothing:  # only another replacement brings that back
            return None
        return rules.next_holder(self.read_date, self.holder, self.entitlement, self.terms)

    @property
    def is_history(self) -> bool:
        """Return whether the earlier system issued the day's value."""
        return bool(self.issued and self.issued.is_history)

    @property
    def has_late_data(self) -> bool:
        # Nothing says which reads the earlier system had when it issued a day.
        if self.is_history or not (self.issued and self.read) or self.read.load_id == self.issued.load_id:
            return False
        # A day that was recovered from its 344 names no load, and its reads may only have been loaded again.
        return self.issued.load_id is not None or self.read.watts != self.issued.watts

    @property
    def watts(self) -> list[int] | None:
        """Return the intervals that were issued, or that would be issued now."""
        if self.issued:
            return self._unpacked(self.issued.watts)
        if self.reason.due is Due.DEEMED:
            return [rules.deemed_w(self.mec_units, self.terms)] * clock.half_hours(self.read_date)
        return self._unpacked(self.read.watts) if self.read and self.reason.due is Due.ACTUAL else None

    @property
    def loaded_watts(self) -> list[int | None]:
        """Return the intervals that the meter sent, with None for one that is missing or in conflict."""
        values = self._unpacked(self.read.watts) if self.read else []
        return [None if value in (intervals.MISSING, intervals.CONFLICT) else value for value in values]

    @property
    def kwh(self) -> Decimal | None:
        if self.issued:
            return intervals.kwh(self.issued.sum_w)
        return None if (watts := self.watts) is None else intervals.kwh(sum(watts))

    def _unpacked(self, packed: Any) -> list[int]:
        return intervals.unpack([packed], clock.half_hours(self.read_date))[0].tolist()


class Site:
    """An MPRN, as one user may see it."""

    def __init__(self, scope: Scope, mprn: int) -> None:
        self.scope, self.mprn, self.today = scope, mprn, clock.today()
        # The rules need the whole timeline, whoever asks. `shows` keeps other suppliers' days out of every answer.
        self.timeline = queries.dated_facts(FactPeriod.unscoped.filter(mprn=mprn)).get(mprn, [])
        self.entitlements = rules.entitlements(mprn, self.timeline)
        self.terms_at: Callable[[int], Callable[[date], Terms]] = cache(parameters.terms)
        self.terms_on = self.terms_at(revision())
        self.coverage = coverage.of_daily_runs()
        self.cutover_date = cutover.first_day()

    def may_name(self, supplier_id: str | None) -> bool:
        return self.scope.is_staff or supplier_id in self.scope.supplier_ids

    def shows(self, day: date) -> bool:
        entitlement = rules.entitlement_on(self.entitlements, day)
        return self.may_name(entitlement.supplier_id if entitlement else None)

    def rows(self, model: Any, dates: list[date]) -> Any:
        """Return this site's rows on some dates, from any table of site-days."""
        return model.objects.visible_to(self.scope).filter(read_date__among=dates, mprn=self.mprn)

    def days(self, dates: Iterable[date]) -> list[Day]:
        """Return a `Day` for each of the dates that the user may see."""
        shown = [day for day in dates if self.shows(day)]
        issued = {row.read_date: row for row in self.rows(SiteDay, shown).current(with_cancelled=True)}
        reads = {row.read_date: row for row in self.rows(DayRead, shown)}
        opened = {row.read_date: row for row in self.rows(OpenDay, shown)}
        moves = defaultdict(list)
        for move in self.rows(Move, shown).order_by("read_date", "number"):
            moves[move.read_date].append(move)
        # An issued day needs no evidence, unless it was deemed for a doubt that its page must show.
        judged = [day for day in reads if day not in issued or issued[day].reason in rules.DEEMED_AS.values()]
        reach = max((self.terms_on(day).register_reach_days for day in judged), default=0)
        gathered = evidence.gather([self.mprn], judged, reach).get(self.mprn, Evidence()) if judged else Evidence()
        wrong_feed = self._wrong_feed([day for day in judged if day not in issued and not reads[day].flaw], opened)
        return [
            self.day(
                day,
                issued=issued.get(day),
                read=reads.get(day),
                open_state=opened[day].state if day in opened else "",
                moves=moves[day],
                evidence=gathered,
                wrong_feed=wrong_feed.get(day),
                is_accepted=day in opened and day in reads and _is_accepted(opened[day], reads[day]),
            )
            for day in shown
        ]

    def _wrong_feed(self, whole: list[date], opened: dict[date, OpenDay]) -> dict[date, Reason]:
        """Return the days that a run has held with their whole feed, or that the next would, each with its reason.

        Only the latest few days can be new to a run.
        """
        reasons = {}
        unseen = sorted(day for day in whole if day >= self.today - clock.DAY * _UNSEEN_DAYS or day in opened)
        for day in unseen:
            row = opened.get(day)
            if row and row.reason in rules.WRONG_FEED:
                reasons[day] = Reason(row.reason)
            elif day in unseen[-_UNSEEN_DAYS:] and (fault := feed.cached_fault(day, self.terms_on(day))):
                reasons[day] = fault
        return reasons

    def day(self, day: date, **stored: Any) -> Day:
        entitlement = rules.entitlement_on(self.entitlements, day)
        is_earlier = day < (self.cutover_date or date.min)
        return Day(day, self.today, entitlement, self.terms_on(day), self.coverage.has(day), is_earlier, **stored)

    def turning_points(self, entitlements: list[Entitlement]) -> set[date]:
        """Return every date on which the outcome of some entitlements can differ from the day before."""
        spells = {entitlement.spell_began for entitlement in entitlements if entitlement.spell_began}
        return {
            *self._parameter_dates,
            *(entitlement.first_day for entitlement in entitlements),
            *(terms.day_one for terms in self.every_terms),
            *(rules.deeming_starts(began, terms) for began in spells for terms in self.every_terms),
        }

    @cached_property
    def every_terms(self) -> set[Terms]:
        return {self.terms_on(day) for day in (date.min, *self._parameter_dates)}

    @cached_property
    def _parameter_dates(self) -> set[date]:
        return parameters.change_dates()


def _is_accepted(row: OpenDay, read: DayRead) -> bool:
    return row.state == OpenDay.State.ACCEPTED and row.load_id == read.load_id
