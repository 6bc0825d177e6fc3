"""What stops a run from being drafted."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from portal.market import clock
from portal.refusal import Refusal
from portal.register.models import Supplier
from settlement.runs import dates
from settlement.runs.summing import EXAMPLES, DaySums


class Lack(StrEnum):
    ISSUE = "issue"
    UNIT = "unit"
    REFERENCE = "reference"
    LOSS_FACTOR = "loss-factor"
    IMPORT = "import"
    HOLDER = "holder"


class Blocker(NamedTuple):
    lack: str
    text: str
    supplier_id: str
    days: list[str]


class Blocked(Refusal):
    def __init__(self, period: str, blockers: list[Blocker]) -> None:
        super().__init__(f"{period} cannot be settled yet.", [blocker.text for blocker in blockers])
        self.blockers = blockers


class Blockers:
    """Gathers every cause over a run's dates, so that all of them can be mended at once."""

    def __init__(self) -> None:
        self._days: dict[tuple[Lack, Supplier | None, str], list[date]] = defaultdict(list)
        self._unissued = 0
        self._examples: dict[int, None] = {}
        self._first_gaps: dict[str, str] = {}

    def __bool__(self) -> bool:
        return bool(self._days)

    def note(self, lack: Lack, day: date, supplier: Supplier | None = None, unit: str = "") -> None:
        self._days[lack, supplier, unit].append(day)

    def note_unissued(self, day: date, found: DaySums) -> None:
        self.note(Lack.ISSUE, day)
        self._unissued += found.unissued
        self._examples |= dict.fromkeys(found.unissued_examples)

    def note_import_gap(
        self, day: date, supplier: Supplier, imports: list[Decimal | None] | None, unit: str = ""
    ) -> None:
        unit = unit or supplier.supplier_unit
        self.note(Lack.IMPORT, day, supplier, unit)
        if imports:
            start = clock.timestamp(clock.interval_starts(day)[imports.index(None)])
            self._first_gaps.setdefault(unit, f" One gap is in the half-hour from {start}.")

    def listed(self) -> list[Blocker]:
        found = [
            Blocker(
                lack,
                self._text(lack, supplier, unit, days),
                supplier.id if supplier else "",
                list(map(str, dict.fromkeys(days))),
            )
            for (lack, supplier, unit), days in self._days.items()
        ]
        return sorted(found, key=lambda blocker: (list(Lack).index(Lack(blocker.lack)), blocker.supplier_id))

    def _text(self, lack: Lack, supplier: Supplier | None, unit: str, days: list[date]) -> str:
        when = dates.listed(days)
        if lack == Lack.ISSUE:
            count = "1 site-day is" if self._unissued == 1 else f"{self._unissued:,} site-days are"
            examples = ", ".join(map(str, list(self._examples)[:EXAMPLES]))
            more = " and others" if self._unissued > EXAMPLES else ""
            return f"{count} due but not issued on {when} (MPRN {examples}{more})."
        if lack == Lack.HOLDER:
            return f"{unit} has import, but is no supplier's unit on {when}."
        if supplier is None:
            return f"There is no loss factor for {when}."
        if lack == Lack.IMPORT:
            gap = self._first_gaps.get(unit, "")
            return f"Import is missing for {unit} ({supplier}) on {when}.{gap}"
        missing = "nominated supplier unit" if lack == Lack.UNIT else "Export Arrangement Reference"
        return f"{supplier} has export, but no {missing} for {when}."
