"""A register's usage factors, worked out from its reads and its site's suspensions, in date order.

Nothing else is stored, so a read that comes late or a file that is replayed gives the same AUFs as if it had
come on time. Every figure is in kWh a year.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from cssp.rules.reads import Read, same_meter
from portal.market.clock import DAY, day_count, spoken

YEAR_DAYS = 365
AUF, EUF, DPC = "AUF", "EUF", "Default Periodic Consumption"
ZERO = Fraction(0)


class Spell(NamedTuple):
    """A suspension's waived days. One that ceased on the day it began has its last day before its first."""

    first_day: date
    last_day: date


@dataclass
class Factor:
    kind: str
    first_day: date
    value: Fraction
    cause: str
    last_day: date | None = None
    """Of an AUF. An EUF or a Default Periodic Consumption stands until the next."""
    is_cv19: bool = False
    is_replaced: bool = False


class _Span(NamedTuple):
    first_day: date
    last_day: date
    value: Fraction


@dataclass
class History:
    factors: list[Factor] = field(default_factory=list)
    """In the order in which they were made."""
    _last_read: Read | None = None
    _for_euf: list[_Span] = field(default_factory=list)
    _for_dpc: list[_Span] = field(default_factory=list)
    _suspended_to: date = date.min

    def latest(self, kind: str, on: date = date.max) -> Factor | None:
        made = (f for f in reversed(self.factors) if f.kind == kind and f.first_day <= on and not f.is_replaced)
        return next(made, None)

    def value(self, kind: str, on: date = date.max) -> Fraction | None:
        factor = self.latest(kind, on)
        return factor.value if factor else None

    def made_by(self, read_date: date, kind: str) -> Factor | None:
        """The AUF or EUF that a read made."""
        real = (f for f in self.factors if f.kind == kind and not f.is_cv19)
        return next((f for f in real if (f.last_day or f.first_day - DAY) == read_date), None)

    def take(self, read: Read, base_days: int) -> None:
        earlier, self._last_read = self._last_read, read
        if earlier is None or not same_meter(earlier.serial, read.serial):
            return
        first, last, cause = earlier.read_date + DAY, read.read_date, f"Read of {spoken(read.read_date)}"
        # Ours: a flat profile, in place of the market's load profiles.
        auf = _Span(first, last, Fraction(read.reading - earlier.reading) * YEAR_DAYS / day_count(first, last))
        for factor in self.factors:  # step 5: the read overwrites the CV19 AUF, over the whole span
            if factor.kind == AUF and factor.is_cv19 and factor.first_day >= first:
                factor.is_replaced = True
        self.factors.append(Factor(AUF, first, auf.value, cause, last))
        self._for_euf.append(auf)
        self.factors.append(Factor(EUF, last + DAY, _mean(self._for_euf, last - DAY * (YEAR_DAYS - 1)), cause))
        if read.euf_was_reset:
            self._zero_euf(last + DAY, "Reset by the daily check")
        if earlier.read_date > self._suspended_to:  # both reads must be "subsequently received"
            self._for_dpc.append(auf)
            starts = (
                span.first_day for span in reversed(self._for_dpc) if day_count(span.first_day, last) >= base_days
            )
            if since := next(starts, None):
                self.factors.append(Factor(DPC, last + DAY, _mean(self._for_dpc, since), cause))

    def join(self, spell: Spell) -> None:
        """Steps 5, 6 and 7."""
        day, cause = spell.first_day, "Joined the scheme"
        auf, euf = self.latest(AUF), self.value(EUF)
        if auf and auf.last_day and auf.last_day < day and euf is not None:
            self.factors.append(Factor(AUF, auf.last_day + DAY, euf, cause, day, is_cv19=True))
        self._zero_euf(day, cause)
        self.factors.append(Factor(DPC, day, ZERO, cause, is_cv19=True))
        self._for_dpc, self._suspended_to = [], spell.last_day

    def _zero_euf(self, day: date, cause: str) -> None:
        """Later EUFs consider only the AUFs that are made after this one."""
        self.factors.append(Factor(EUF, day, ZERO, cause, is_cv19=True))
        self._for_euf = []


def history(reads: Sequence[Read], spells: Sequence[Spell], base_days: Callable[[date], int]) -> History:
    """`base_days` gives the Representative Base Period on a date. A read on the day of joining comes first."""
    made = History()
    events: list[Read | Spell] = [*reads, *spells]
    for event in sorted(events, key=lambda event: event[0]):
        if isinstance(event, Read):
            made.take(event, base_days(event.read_date))
        else:
            made.join(event)
    return made


def _mean(spans: Sequence[_Span], since: date) -> Fraction:
    """Weighted by each span's days from `since` on."""
    weighted = [(day_count(max(s.first_day, since), s.last_day), s.value) for s in spans if s.last_day >= since]
    return sum((days * value for days, value in weighted), ZERO) / sum(days for days, _ in weighted)
