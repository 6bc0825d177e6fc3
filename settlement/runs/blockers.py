"""The missing inputs that stop a run from being drafted."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from portal.market import clock
from portal.refusal import Refusal
from portal.register.models import Supplier
from settlement import dates
from settlement.runs.sums import EXAMPLES, DaySums


class BlockerKind(StrEnum):
    ISSUE = "issue"
    UNIT = "unit"
    REFERENCE = "reference"
    LOSS_FACTOR = "loss-factor"
    IMPORT = "import"
    HOLDER = "holder"


class Blocker(NamedTuple):
    kind: str
    text: str
    supplier_id: str
    days: list[str]


class BlockedError(Refusal):
    def __init__(self, period: str, blockers: list[Blocker]) -> None:
        super().__init__(f"{period} cannot be settled yet.", [blocker.text for blocker in blockers])
        self.blockers = blockers


class Blockers:
    """Collects every blocker over a run's dates, so that staff can fix them all at once."""

    def __init__(self) -> None:
        self._days: dict[tuple[BlockerKind, Supplier | None, str], list[date]] = defaultdict(list)
        self._unissued = 0
        self._examples: dict[int, None] = {}
        self._first_gaps: dict[str, str] = {}

    def __bool__(self) -> bool:
        return bool(self._days)

    def note(self, kind: BlockerKind, day: date, supplier: Supplier | None = None, unit: str = "") -> None:
        self._days[kind, supplier, unit].append(day)

    def note_unissued(self, day: date, sums: DaySums) -> None:
        self.note(BlockerKind.ISSUE, day)
        self._unissued += sums.unissued
        self._examples |= dict.fromkeys(sums.unissued_examples)

    def note_import_gap(
        self, day: date, supplier: Supplier, imports: list[Decimal | None] | None, unit: str = ""
    ) -> None:
        unit = unit or supplier.supplier_unit
        self.note(BlockerKind.IMPORT, day, supplier, unit)
        if imports:
            start = clock.timestamp(clock.interval_starts(day)[imports.index(None)])
            self._first_gaps.setdefault(unit, f" The first gap is in the half-hour from {start}.")

    def listed(self) -> list[Blocker]:
        blockers = [
            Blocker(
                kind,
                self._text(kind, supplier, unit, days),
                supplier.id if supplier else "",
                list(map(str, dict.fromkeys(days))),
            )
            for (kind, supplier, unit), days in self._days.items()
        ]
        return sorted(
            blockers, key=lambda blocker: (list(BlockerKind).index(BlockerKind(blocker.kind)), blocker.supplier_id)
        )

    def _text(self, kind: BlockerKind, supplier: Supplier | None, unit: str, days: list[date]) -> str:
        when = dates.listed(days)
        if kind == BlockerKind.ISSUE:
            count = "1 site-day is" if self._unissued == 1 else f"{self._unissued:,} site-days are"
            examples = ", ".join(map(str, list(self._examples)[:EXAMPLES]))
            more = " and others" if self._unissued > EXAMPLES else ""
            return f"{count} due but not issued on {when} (MPRN {examples}{more})."
        if kind == BlockerKind.HOLDER:
            return f"{unit} has import, but belongs to no supplier on {when}."
        if supplier is None:
            return f"There is no loss factor for {when}."
        if kind == BlockerKind.IMPORT:
            gap = self._first_gaps.get(unit, "")
            return f"Import is missing for {unit} ({supplier}) on {when}.{gap}"
        missing = "nominated supplier unit" if kind == BlockerKind.UNIT else "Export Arrangement Reference"
        return f"{supplier} has export, but no {missing} for {when}."
