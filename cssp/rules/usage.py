"""A register's usage factors, worked out from its reads and its site's suspensions, in date order.

Nothing else is stored, so a read that comes late or a file that is replayed gives the same AUFs as if it had
come on time. Every figure is in kWh a year.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from cssp.rules import meters
from cssp.rules.meters import Refit
from cssp.rules.reads import Read, advance, same_meter
from portal.market.clock import DAY, FOREVER, DateRange, day_count, spoken
from portal.register.timeline import DatedFacts

YEAR_DAYS = 365
AUF, EUF, DPC = "AUF", "EUF", "Default Periodic Consumption"
ZERO = Fraction(0)


@dataclass
class Factor:
    """An AUF, an EUF or a Default Periodic Consumption."""

    kind: str
    first_day: date
    value: Fraction
    cause: str
    last_day: date | None = None
    """Only an AUF has a last day. An EUF or a Default Periodic Consumption stands until the next."""
    is_cv19: bool = False
    is_replaced: bool = False
    meter: int | None = None
    """The meter of the read that made the factor."""
    draws_from: date | None = None
    """The first day whose consumption is in the factor, if a read made it."""
    void_from: date = FOREVER
    """For an EUF or a Default Periodic Consumption, the day on which its register was removed."""


class FactorDates(NamedTuple):
    first_day: date
    last_day: date
    factor: Factor


class _Auf(NamedTuple):
    first_day: date
    last_day: date
    value: Fraction


@dataclass
class History:
    """A register's usage factors, built by applying its reads, refits and suspensions in date order."""

    factors: list[Factor] = field(default_factory=list)
    """The factors in the order in which they were made."""
    _last_read: Read | None = None
    _for_euf: list[_Auf] = field(default_factory=list)
    _for_dpc: list[_Auf] = field(default_factory=list)
    _suspended_to: date = date.min
    _refits: list[Refit] = field(default_factory=list)

    def removed_on(self, by: date = date.max) -> date | None:
        """Return the day on which the register was removed, or None if it is in place on `by`."""
        last = next((refit for refit in reversed(self._refits) if refit.day <= by), None)
        return last.day if last and not last.is_fitted else None

    def latest(self, kind: str, on: date = date.max) -> Factor | None:
        newest_first = (f for f in reversed(self.factors) if f.kind == kind and f.first_day <= on and not f.is_replaced)
        factor = next(newest_first, None)
        return factor if factor and (factor.void_from == FOREVER or on < factor.void_from) else None

    def value(self, kind: str, on: date = date.max) -> Fraction | None:
        factor = self.latest(kind, on)
        return factor.value if factor else None

    def made_by(self, read_date: date, kind: str, meter: int) -> Factor | None:
        """Return the AUF or EUF that a read made. `meter` tells apart the two reads of an exchange."""
        real = (f for f in self.factors if f.kind == kind and not f.is_cv19 and f.meter == meter)
        return next((f for f in real if (f.last_day or f.first_day - DAY) == read_date < f.void_from), None)

    def in_force(self, kind: str) -> list[FactorDates]:
        """Return the days for which each factor of a kind is in force, in date order.

        Overwritten factors are left out.
        """
        periods, until = [], FOREVER
        for factor in reversed(self.factors):
            if factor.kind == kind and not factor.is_replaced:
                kept_to = FOREVER if factor.void_from == FOREVER else factor.void_from - DAY
                periods.append(FactorDates(factor.first_day, min(until, kept_to, factor.last_day or FOREVER), factor))
                until = min(until, factor.first_day - DAY)
        return [period for period in reversed(periods) if period.first_day <= period.last_day]

    def add_read(self, read: Read, base_days: int) -> None:
        """Add the factors that the register's next read makes."""
        earlier, self._last_read = self._last_read, read
        if earlier is None or earlier.meter != read.meter or not same_meter(earlier.serial, read.serial):
            return
        kwh = advance(earlier.reading, read.reading)
        if kwh is None:
            return
        first, last, cause = earlier.read_date + DAY, read.read_date, f"Read of {spoken(read.read_date)}"
        # Ours: a flat profile, in place of the market's load profiles.
        auf = _Auf(first, last, Fraction(kwh) * YEAR_DAYS / day_count(first, last))
        for factor in self.factors:  # step 5: the read overwrites the CV19 AUF, over the whole span
            if factor.kind == AUF and factor.is_cv19 and factor.first_day >= first:
                factor.is_replaced = True
        self.factors.append(Factor(AUF, first, auf.value, cause, last, meter=read.meter, draws_from=first))
        year_began = last - DAY * (YEAR_DAYS - 1)
        self._for_euf = [period for period in (*self._for_euf, auf) if period.last_day >= year_began]
        euf, draws_from = _mean(self._for_euf, year_began), self._for_euf[0].first_day
        self.factors.append(Factor(EUF, last + DAY, euf, cause, meter=read.meter, draws_from=draws_from))
        if read.euf_was_reset:
            self._zero_euf(last + DAY, "Reset by the daily check")
        if last <= self._suspended_to:  # "Returning to BAU": whether or not the check had anything to reset
            self._for_euf = []
        if earlier.read_date > self._suspended_to:  # both reads must be "subsequently received"
            self._for_dpc.append(auf)
            starts = (
                period.first_day for period in reversed(self._for_dpc) if day_count(period.first_day, last) >= base_days
            )
            if since := next(starts, None):
                self.factors.append(Factor(DPC, last + DAY, _mean(self._for_dpc, since), cause))

    def join(self, day: date, last_day: date) -> None:
        """Add the CV19 factors that joining the scheme makes (WP0028 steps 5, 6 and 7)."""
        cause = "Joined the scheme"
        self._for_dpc, self._suspended_to = [], last_day
        if self.removed_on():
            return
        auf, euf = self.latest(AUF), self.value(EUF)
        if auf and auf.last_day and auf.last_day < day and euf is not None:
            self.factors.append(Factor(AUF, auf.last_day + DAY, euf, cause, day, is_cv19=True))
        self._zero_estimates(day, cause)

    def refit(self, refit: Refit) -> None:
        """Void the estimates of a removed register, or zero those of one that is fitted at a suspended site."""
        self._refits.append(refit)
        if not refit.is_fitted:
            self._last_read, self._for_euf, self._for_dpc = None, [], []
            for factor in self.factors:
                if factor.kind != AUF:
                    factor.void_from = min(factor.void_from, refit.day)
        elif refit.day <= self._suspended_to:
            self._zero_estimates(refit.day, "Fitted while suspended")

    def _zero_estimates(self, day: date, cause: str) -> None:
        self._zero_euf(day, cause)
        self.factors.append(Factor(DPC, day, ZERO, cause, is_cv19=True))

    def _zero_euf(self, day: date, cause: str) -> None:
        """Set the EUF to zero. Later EUFs draw only on the AUFs that are made after this."""
        self.factors.append(Factor(EUF, day, ZERO, cause, is_cv19=True))
        self._for_euf = []


def history(
    reads: Sequence[Read],
    suspensions: Sequence[DateRange],
    base_days: Callable[[date], int],
    refits: Sequence[Refit] = (),
) -> History:
    """Build one register's history.

    `base_days` gives the Representative Base Period on a date. On one day, reads are applied first and joining last.
    """
    register = History()
    events: list[Read | Refit | DateRange] = [*reads, *refits, *suspensions]
    for event in sorted(events, key=lambda event: event[0]):
        if isinstance(event, Read):
            register.add_read(event, base_days(event.read_date))
        elif isinstance(event, Refit):
            register.refit(event)
        else:
            register.join(*event)
    return register


def of_site(
    registers: Mapping[str, Sequence[Read]],
    dated_facts: Sequence[DatedFacts],
    suspensions: Sequence[DateRange],
    base_days: Callable[[date], int],
) -> dict[str, History]:
    """Return the history of each register that a site has had, by timeslot."""
    return {
        timeslot: history(registers.get(timeslot, ()), suspensions, base_days, refits)
        for timeslot, refits in meters.refits(registers, dated_facts).items()
    }


def _mean(aufs: Sequence[_Auf], since: date) -> Fraction:
    """Return the mean of some AUFs, each weighted by its days from `since` on."""
    weighted = [(day_count(max(s.first_day, since), s.last_day), s.value) for s in aufs if s.last_day >= since]
    return sum((days * value for days, value in weighted), ZERO) / sum(days for days, _ in weighted)
