"""Lists approved dates whose inputs have since changed, with the difference that a new run would make.

Code that changes loss factors, import or units calls `review_inputs`. Sites can be many, so a job reviews them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from operator import itemgetter

import numpy as np
from django.db import transaction
from django.db.models import Q

from exports import parameters as export_parameters
from exports.models import SiteDay
from exports.reads import intervals
from portal.intake import effects
from portal.intake.report import Report
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.quantities import round_half_up
from portal.operations.approvals import IS_DRAFT
from portal.operations.jobs import Progress, no_progress
from portal.store import bulk, locks
from settlement import dates, rules
from settlement.models import ApprovedDay, ChangedDay, Day, Run, SupplierDay
from settlement.rules import Cause
from settlement.runs import staleness
from settlement.runs.figures import Totals
from settlement.runs.register import RegisterSnapshot
from settlement.runs.sums import Line, column, sum_day
from settlement.sources import inputs
from settlement.sources.inputs import Inputs

_BATCH_SITES = 20_000
_UNISSUED = "Site-days have become due, and are not issued"
_EFFECTS = "Settlement"
"""The heading of settlement's lines in the preview of a load."""


@dataclass
class ExportChange:
    """The export that a supplier would gain or lose on a date if it were summed again. It is stored as JSON."""

    causes: list[str] = field(default_factory=list)
    site_days: int = 0
    watts: list[int] = field(default_factory=list)

    def note(self, cause: str) -> None:
        if cause not in self.causes:
            self.causes.append(cause)


_Moves = dict[date, dict[str, ExportChange]]


def review_inputs(days: Iterable[date]) -> list[ChangedDay]:
    """Update and return the listed changes for those dates that are approved. Call it in a transaction."""
    locks.lock(inputs.LOCK)
    days = set(days)
    approved = days & set(ApprovedDay.objects.values_list("settlement_date", flat=True))
    changes = []
    for span in clock.spans_of(approved):
        for month in dates.by_month(*span):
            moves: _Moves = defaultdict(dict)
            for row in ChangedDay.unscoped.filter(settlement_date__range=month, moved__isnull=False):
                moves[row.settlement_date][row.supplier_id] = ExportChange(**row.moved)
            changes += _rewrite(month, moves)
    if effects.are_wanted():
        drafts = [run for run in Run.unscoped.filter(IS_DRAFT) if not days.isdisjoint(clock.days(*run.days))]
        effects.add(_EFFECTS, "Drafts of these dates, which may have to be made again", len(drafts))
        changed_days = {row.settlement_date for row in changes}
        effects.add(_EFFECTS, "Approved dates that a new run would change", len(changed_days))
    return changes


def warn(report: Report, listed: list[ChangedDay]) -> None:
    """Warn in a load's report that a new run of some approved dates would differ."""
    if listed:
        when = dates.listed(row.settlement_date for row in listed)
        net_mwh = round_half_up(sum((row.net_change_mwh for row in listed), Decimal()))
        cause = f"The approved figures for {when} stand. A new run would differ, by {net_mwh:+,} MWh in all"
        report.warn(None, "", cause)


def review_all(progress: Progress = no_progress) -> int:
    """Review the sites and other inputs of every approved date, and return how many dates have changed."""
    days_of_run = defaultdict(list)
    for day, run_id in ApprovedDay.latest_runs((date.min, date.max)).items():
        days_of_run[run_id].append(day)
    for done, (run_id, days) in enumerate(days_of_run.items()):
        progress(done, len(days_of_run))
        suspects = staleness.suspect_sites(Run.unscoped.get(pk=run_id))
        for month in (month for span in clock.spans_of(days) for month in dates.by_month(*span)):
            moves = _export_changes(run_id, month, suspects)
            with transaction.atomic():
                locks.lock(inputs.LOCK)
                if set(ApprovedDay.latest_runs(month).values()) == {run_id}:  # unless a later run was approved
                    _rewrite(month, moves)
    return count()


def count() -> int:
    return ChangedDay.unscoped.values("settlement_date").distinct().count()


def _rewrite(month: DateRange, moves: _Moves) -> list[ChangedDay]:
    now, runs = Inputs(month), ApprovedDay.latest_runs(month)
    changes: list[ChangedDay] = []
    in_runs = {"run__in": set(runs.values()), "settlement_date__range": month}
    rows = defaultdict(list)
    for row in SupplierDay.unscoped.filter(**in_runs, import_kwh__isnull=False):
        rows[row.run_id, row.settlement_date].append(row)
    for then in Day.objects.filter(**in_runs).defer("consignments"):
        if runs[day := then.settlement_date] == then.run_id:
            changes += _of_day(then, rows[then.run_id, day], now, moves.get(day, {}))
    ChangedDay.unscoped.filter(settlement_date__range=month).delete()
    return ChangedDay.unscoped.bulk_create(changes, batch_size=500)


def _of_day(then: Day, rows: list[SupplierDay], now: Inputs, moves: dict[str, ExportChange]) -> Iterator[ChangedDay]:
    day, causes = then.settlement_date, defaultdict[str, list[str]](list)
    for supplier_id, change in moves.items():
        causes[supplier_id] += change.causes
    losses = now.losses.get(day)
    if then.losses != losses:
        for row in rows:
            if row.settled_days:
                causes[row.supplier_id].append(staleness.OTHER_LOSSES)
    for supplier_id, cause in staleness.of_units(day, rows, now):
        causes[supplier_id].append(cause)
    for supplier_id in sorted(causes):
        theirs, change = [row for row in rows if row.supplier_id == supplier_id], moves.get(supplier_id, ExportChange())
        profiles = [[0] * clock.half_hours(day), *(row.watts for row in theirs), *filter(None, [change.watts])]
        watts = [sum(values) for values in zip(*profiles, strict=True)]
        adjusted = sum(one.adjusted_kwh for one in rules.quarter_hours(day, watts, losses or rules.NO_LOSSES))
        imports = (kwh or 0 for values in now.imports_of(supplier_id, day).values() for kwh in values)
        before = sum(map(Totals.of, theirs), Totals())
        yield ChangedDay(
            run_id=then.run_id,
            settlement_date=day,
            supplier_id=supplier_id,
            causes=causes[supplier_id],
            moved=vars(change) if supplier_id in moves else None,
            adjusted_change=f"{(adjusted - before.adjusted_kwh).normalize():f}",
            import_change=f"{(sum(imports) - before.import_kwh).normalize():f}",
        )


def _export_changes(run_id: int, month: DateRange, suspects: list[int]) -> _Moves:
    moves: _Moves = defaultdict(lambda: defaultdict(ExportChange))
    for mprns in bulk.batched(suspects, _BATCH_SITES):
        of_sites = Q(mprn__among=mprns)
        register = RegisterSnapshot(of_sites, month, export_parameters.terms())
        for day in clock.days(*month):
            sums = sum_day(day, of_sites, register, run_id)
            for supplier_id in sums.awaited_by:
                moves[day][supplier_id].note(_UNISSUED)
            if sums.differences:
                _add_differences(moves[day], day, sums.differences)
    return moves


def _add_differences(moves: dict[str, ExportChange], day: date, lines: list[Line]) -> None:
    site_days = SiteDay.unscoped.current().filter(read_date=day, mprn__among=[line[0] for line in lines])
    rows = bulk.fetch(site_days.order_by("mprn"), "mprn", "watts")
    issued, grid = column(rows, 0), intervals.unpack(map(itemgetter(1), rows), clock.half_hours(day))
    groups = defaultdict(list)
    for mprn, supplier_id, cause, _ in lines:
        groups[supplier_id, Cause(cause)].append(mprn)
    for (supplier_id, known_cause), mprns in groups.items():
        change, sign = moves[supplier_id], 1 if known_cause.adds else -1
        watts = sign * grid[np.searchsorted(issued, mprns)].sum(axis=0, dtype=np.int64)
        change.note(known_cause.label)
        change.site_days += sign * len(mprns)
        change.watts = (watts + change.watts if change.watts else watts).tolist()
