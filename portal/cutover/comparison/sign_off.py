"""The sign-off: the stored comparison as tables, for its page and its workbook."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

import portal
from portal.access.scope import Scope
from portal.cutover.comparison import results
from portal.cutover.comparison.processes import PROCESSES, Cause, Process
from portal.cutover.models import ComparedPeriod
from portal.intake.models import Load
from portal.market import clock
from portal.market.spreadsheets import Sheet
from portal.operations import cutover
from portal.operations.models import Cutover

_NO_KWH = Decimal("0.0000")


class Section(NamedTuple):
    """The compared periods of one process, in date order."""

    process: Process
    periods: list[ComparedPeriod]

    @property
    def title(self) -> str:
        return self.process.name.capitalize()

    def total(self, field: str) -> Any:
        return sum(getattr(period, field) for period in self.periods)

    def by_cause(self) -> dict[Cause, tuple[int, Decimal, Decimal]]:
        """Return each cause's number of differences, with their kWh in the earlier system and in the portal."""
        totals = {}
        for cause in Cause:
            figures = [period.causes[cause.name] for period in self.periods if cause.name in period.causes]
            earlier, ours = (sum((Decimal(one[side]) for one in figures), _NO_KWH) for side in (1, 2))
            totals[cause] = sum(one[0] for one in figures), earlier, ours
        return totals


def count(period: ComparedPeriod, cause: Cause) -> int:
    return int(period.causes.get(cause.name, [0])[0])


def sections(scope: Scope) -> list[Section]:
    """Return a section for each process that has history in a user's markets."""
    periods = ComparedPeriod.objects.visible_to(scope).order_by("first_day")
    each = (Section(process, list(periods.filter(process=name))) for name, process in sorted(PROCESSES.items()))
    return [section for section in each if section.periods]


def loads(scope: Scope) -> QuerySet[Load]:
    """Return the loads on which the comparison rests, which after go-live are those that were in force then."""
    kinds = {kind for process in PROCESSES.values() if process.market in scope.markets for kind in process.kinds}
    in_force = Q(state=Load.State.LOADED)
    if (state := cutover.current()) and state.live_at:
        in_force = (in_force | Q(undone_at__gt=state.live_at)) & ~Q(applied_at__gt=state.live_at)
    return Load.objects.visible_to(scope).filter(in_force, kind__in=sorted(kinds)).order_by("id")


def particulars(scope: Scope) -> list[tuple[str, Any]]:
    """Return the labelled facts that head the page and the workbook."""
    state = Cutover.objects.get()
    facts: list[tuple[str, Any]] = [
        ("Cut-over date", state.first_day),
        ("Markets", " and ".join(sorted(scope.markets))),
    ]
    if not state.live_at:
        return [*facts, ("Accepted at go-live", "Not yet")]
    facts += [("Accepted at go-live", state.live_at), ("Accepted by", state.live_by)]
    # The reason may speak of either market's differences.
    return [*facts, ("Reason", state.reason)] if state.reason and not scope.sole_market else facts


def sheets(scope: Scope) -> list[Sheet]:
    """Return the workbook's sheets."""
    all_sections = sections(scope)
    about = [
        *particulars(scope),
        ("Differences", results.difference_count(scope)),
        ("Workbook made", clock.now()),
        ("Workbook made by", scope.actor),
        ("Portal version", portal.__version__),
    ]
    by_cause = [
        (section.process.name, cause.value, *figures)
        for section in all_sections
        for cause, figures in section.by_cause().items()
    ]
    used = loads(scope).values_list("id", "kind", "name", "received_at", "actor", "rows", "sha256")
    return [
        Sheet("Sign-off", ["Comparison with the earlier system", ""], about),
        *(Sheet(section.title, _header(section.process), _by_date(section)) for section in all_sections),
        Sheet("Causes", ["Process", "Cause", "Differences", "Earlier kWh", "Portal kWh"], by_cause),
        Sheet("Loads", ["Load", "Kind", "File", "Received", "Loaded By", "Rows", "SHA-256"], used),
    ]


_FIGURES = [f"{side}_{figure}" for side in ("earlier", "portal", "not_compared") for figure in ("count", "kwh")]


def _header(process: Process) -> list[str]:
    unit = process.unit.title()
    figures = [f"Earlier {unit}", "Earlier kWh", f"Portal {unit}", "Portal kWh", f"{unit} Not Compared"]
    return ["From", "To", *figures, "kWh Not Compared", *(cause.value for cause in Cause), "Compared At"]


def _by_date(section: Section) -> Iterator[list[Any]]:
    for period in section.periods:
        figures = [*(getattr(period, name) for name in _FIGURES), *(count(period, cause) for cause in Cause)]
        yield [period.first_day, period.last_day, *figures, period.compared_at]
    yield ["Total", None, *map(section.total, _FIGURES), *(figures[0] for figures in section.by_cause().values())]
