"""The problems that a load found, and the counts of what it did."""

import re
from collections import Counter
from typing import NamedTuple

from portal.intake import limits
from portal.market.wording import counted
from portal.refusal import Refusal

FAULT = "fault"
CONFIRM = "confirm"
SET_ASIDE = "set aside"
WARNING = "warning"
LEFT = "left"
_COUNT = re.compile(r"(?!Reason:)([^.:]+): (\d[\d,]*)\.(?: |$)")


class Finding(NamedTuple):
    row: int | None
    column: str
    cause: str
    severity: str

    def __str__(self) -> str:
        place = ", ".join(filter(None, [f"Row {self.row}" if self.row else "", self.column]))
        cause = self.cause if self.cause.endswith((".", "?")) else f"{self.cause}."
        return f"{place}: {cause}" if place else cause


class Report:
    def __init__(self) -> None:
        self.rows = 0
        self.counts: Counter[str] = Counter()
        """Counts of what was changed, in words for the user: `counts["suppliers added"] += 1`."""
        self.unchanged: Counter[str] = Counter()
        """Counts of what was left as it was. A repeated file with no other counts is skipped."""
        self.totals: Counter[str] = Counter()
        self.findings: list[Finding] = []
        self.needs_reason_for: set[str] = set()
        """The changes for which the matching form would ask a reason, such as "a retrospective NTNP"."""

    @property
    def faults(self) -> int:
        return self.totals[FAULT]

    def fault(self, row: int | None, column: str, cause: str) -> None:
        """Report a problem that refuses the whole file."""
        self._add(Finding(row, column, cause, FAULT))

    def set_aside(self, row: int, column: str, cause: str) -> None:
        """Report a row that is left out while the rest load."""
        self._add(Finding(row, column, cause, SET_ASIDE))

    def confirm(self, row: int | None, column: str, cause: str) -> None:
        """Report something that may be right, but gives a wrong figure if it is not. A person must confirm it.

        The loader carries on as if it were confirmed. The cause says what was seen, and what the load does with it.
        """
        self._add(Finding(row, column, cause, CONFIRM))

    def warn(self, row: int | None, column: str, cause: str) -> None:
        """Report something that cannot change a figure."""
        self._add(Finding(row, column, cause, WARNING))

    def leave(self, column: str, cause: str) -> None:
        """Report a value that an undo leaves as it is."""
        self._add(Finding(None, column, cause, LEFT))

    def _add(self, finding: Finding) -> None:
        self.totals[finding.severity] += 1
        if self.totals[finding.severity] <= limits.MAX_PROBLEMS:
            self.findings.append(finding)

    def refuse_if_faulty(self) -> None:
        if self.faults:
            raise Refusal(f"{counted(self.faults, 'fault was', 'faults were')} found.", self.listed(FAULT))

    def refuse_if_unconfirmed(self, how: str = "run the command again with --confirm") -> None:
        """Refuse a file in which anything needs confirming, naming each cause and `how` to confirm it."""
        if count := self.totals[CONFIRM]:
            needs = counted(count, "item needs", "items need")
            raise Refusal(f"{needs} confirming. Correct the file or, if it is right, {how}.", self.listed(CONFIRM))

    def listed(self, severity: str) -> list[str]:
        """Return the problems of one severity as sentences, in the order of their rows."""
        return [str(f) for f in sorted(self.findings, key=lambda f: f.row or 0) if f.severity == severity]

    def summary(self) -> str:
        counts = {"rows read": self.rows} | +self.counts | +self.unchanged
        counts |= +Counter({"rows set aside": self.totals[SET_ASIDE], "warnings": self.totals[WARNING]})
        return _in_words(counts | +Counter({"items to confirm": self.totals[CONFIRM]}))

    def done(self) -> str:
        """Return the counts in words, without the rows read, as the summary of an undo."""
        return _in_words(+self.counts | +self.unchanged)


def _in_words(counts: dict[str, int]) -> str:
    return " ".join(f"{what[0].upper()}{what[1:]}: {count:,}." for what, count in counts.items())


class Summary(NamedTuple):
    """A stored summary, split into the counts that it starts with and the text that follows them."""

    counts: list[tuple[str, str]]
    text: str

    @classmethod
    def of(cls, stored: str) -> "Summary":
        counts, end = [], 0
        while count := _COUNT.match(stored, end):
            counts.append((count[1], count[2]))
            end = count.end()
        return cls(counts, stored[end:])
