"""A meter point's facts over time, built up from what was recorded, in the order in which it was recorded."""

from collections.abc import Container, Mapping
from datetime import date
from typing import NamedTuple

from portal.market.clock import DAY, FOREVER
from portal.register.facts import DAY_NIGHT_MCC, LABELS, NTNP, SMART, Facts, as_text, from_texts

CODE = "non_participation"
_DEFAULTS = {fact: as_text(value) for fact, value in Facts()._asdict().items()}


class DatedFacts(NamedTuple):
    """A meter point's facts over dates on which none of them changes."""

    first_day: date
    last_day: date
    facts: Facts


class Timeline:
    def __init__(self) -> None:
        self.first_day: date | None = None
        self._changes: dict[str, dict[date, str]] = {}
        self._codes_ended: set[date] = set()
        """Days on which an installation ended a code."""
        self.has_stated_one_phase = False
        """Whether one phase has ever been stated, and is not merely assumed."""

    def record(
        self, day: date, stated: dict[str, str], installations: Container[date] = (), *, notes_phase: bool = False
    ) -> dict[str, str]:
        """Set facts from a day until each one's next change, and return those that were not repeats.

        `installations` are the days for which the same file states a smart meter. With `notes_phase`, the first
        statement of one phase is returned even if it changes no fact. A form may only repeat what it assumed.
        """
        is_first = self.first_day is None or day < self.first_day
        recorded = {}
        for fact in LABELS:  # in this order, since the MCC decides the default for Smart Eligible
            if fact not in stated or (not is_first and self._repeats(fact, stated[fact], day, installations)):
                continue
            text = recorded[fact] = stated[fact]
            changes = self._changes.setdefault(fact, {})
            cancels = day in changes and day != self.first_day
            if cancels and self._meaning(fact, self.stated(fact, day - DAY), day) == self._meaning(fact, text, day):
                del changes[day]
            else:
                changes[day] = text
        if is_first:
            self.first_day = day
        if CODE in recorded:
            self._code_recorded(day, recorded[CODE])
        if "meter" in recorded:
            self._meter_recorded(day, recorded["meter"])
        if stated.get("phases") == "1" and ("phases" in recorded or (notes_phase and not self.has_stated_one_phase)):
            self.has_stated_one_phase, recorded["phases"] = True, "1"
        return recorded

    def _repeats(self, fact: str, text: str, day: date, installations: Container[date]) -> bool:
        """Return whether a value only repeats what is in force.

        An NTNP that an installation has ended is not a repeat when it is stated again without that installation.
        """
        if self._text(fact, day) != self._meaning(fact, text, day):
            return False
        if (fact, text) != (CODE, NTNP):
            return True
        ends = min((later for later, code in self._changes[CODE].items() if later > day and code != NTNP), default=None)
        return ends not in self._codes_ended or ends in installations

    def _code_recorded(self, day: date, code: str) -> None:
        """Let a code run on past an installation that was recorded before it. This is the retrospective NTNP."""
        self._codes_ended.discard(day)
        for later in sorted(d for d in self._changes[CODE] if d > day):
            if self._changes[CODE][later] == code == NTNP:
                continue
            if not code or later not in self._codes_ended:
                break
            self._codes_ended.remove(later)
            del self._changes[CODE][later]

    def _meter_recorded(self, day: date, meter: str) -> None:
        """End an earlier code when a smart meter is installed, and restore it if the installation is cancelled."""
        codes = self._changes.setdefault(CODE, {})
        installed = meter == SMART and self._text("meter", day - DAY) != SMART
        if installed and day not in codes and self._text(CODE, day):
            self._codes_ended.add(day)
            codes[day] = ""
        elif meter != SMART and day in self._codes_ended:
            self._codes_ended.remove(day)
            del codes[day]

    def changes_of(self, fact: str) -> Mapping[date, str]:
        return self._changes.get(fact, {})

    def stated(self, fact: str, day: date) -> str:
        changes = self._changes.get(fact)
        latest = max((d for d in changes if d <= day), default=None) if changes else None
        return changes[latest] if changes and latest else ""

    def _meaning(self, fact: str, text: str, day: date) -> str:
        if not text and fact == "smart_eligible":
            return as_text(self.stated("mcc", day) != DAY_NIGHT_MCC)
        return text or _DEFAULTS[fact]

    def _text(self, fact: str, day: date) -> str:
        return self._meaning(fact, self.stated(fact, day), day)

    def on(self, day: date) -> Facts:
        return from_texts({fact: self.stated(fact, day) for fact in self._changes})

    def dated_facts(self) -> list[DatedFacts]:
        """Return the facts from the first day on, with no gap and no end."""
        if self.first_day is None:
            return []
        by_day: dict[date, dict[str, str]] = {self.first_day: {}}
        for fact, changes in self._changes.items():
            for day, text in changes.items():
                by_day.setdefault(day, {})[fact] = text
        periods: list[DatedFacts] = []
        texts: dict[str, str] = {}
        for day in sorted(by_day):
            texts |= by_day[day]
            facts = from_texts(texts)
            if periods and periods[-1].facts == facts:
                continue
            if periods:
                periods[-1] = DatedFacts(periods[-1].first_day, day - DAY, periods[-1].facts)
            periods.append(DatedFacts(day, FOREVER, facts))
        return periods


def facts_on(dated_facts: list[DatedFacts], day: date) -> Facts | None:
    """Return the facts on a day, or None before the meter point's first day."""
    for first_day, last_day, facts in dated_facts:
        if first_day <= day <= last_day:
            return facts
    return None
