"""What needs confirming in a file: the boxes that a person ticks, and the record of who confirmed what."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from portal.intake.report import CONFIRM, Finding, Report
from portal.operations import audit

MOST_BOXES = 25
_EXAMPLES = 5
_MOST_AUDITED = 200


class Box(NamedTuple):
    """One box to tick, for a single cause or for many that are alike."""

    key: str
    causes: Sequence[Finding]

    @property
    def examples(self) -> Sequence[Finding]:
        return self.causes[:_EXAMPLES]


def _wording(cause: Finding) -> Hashable:
    """Return a cause's column and words, without the values that differ from row to row."""
    return cause.column, re.sub(r"(?<!\w)'[^']*'|“[^”]*”|\S*\d\S*", "", cause.cause)


_GROUPINGS: Sequence[Callable[[Finding], Hashable]] = (lambda cause: cause, _wording, lambda cause: cause.column)


def boxes(causes: Sequence[Finding]) -> list[Box]:
    """Return a box for each cause or, if that makes too many, for each wording, or else for each column."""
    for key_of in _GROUPINGS:
        groups = defaultdict(list)
        for cause in causes:
            groups[key_of(cause)].append(cause)
        if len(groups) <= MOST_BOXES:
            break
    return [Box(str(number), group) for number, group in enumerate(groups.values(), 1)]


def record(actor: str, subject: str, report: Report, market: str) -> None:
    """Audit that `actor` confirmed a report's causes, if it has any."""
    if count := report.totals[CONFIRM]:
        causes = report.listed(CONFIRM)[:_MOST_AUDITED]
        if count > len(causes):
            causes.append(f"And {count - len(causes):,} more, which the file's report lists.")
        audit.record(actor, "Confirmed a file", subject, " ".join(causes), market=market)
