"""Lists approved dates whose inputs have since changed, with the difference that a new run would make.

Code that changes loss factors, import or units calls `review_inputs`. A replacement of issued values calls
`review_sites` for its own dates. Changes to the register can reach many dates, so a job reviews them.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Q

from exports import parameters as export_parameters
from exports.models import Revision
from portal.intake import effects
from portal.intake.report import Report
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.quantities import round_visibly
from portal.operations.approvals import IS_DRAFT
from portal.operations.jobs import Progress, no_progress
from portal.store import bulk, locks
from settlement import dates, rules
from settlement.models import ApprovedDay, ChangedDay, Day, Run, SupplierDay
from settlement.rules import Cause
from settlement.runs import staleness
from settlement.runs.figures import Totals
from settlement.runs.register import RegisterSnapshot
from settlement.runs.sums import Line, read_values, sum_day
from settlement.sources import inputs, issued_values
from settlement.sources.inputs import Inputs

_BATCH_SITES = 20_000
_UNISSUED = "More site-days are now due, but have not been issued"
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
        effects.add(_EFFECTS, "Drafts of these dates that may have to be made again", len(drafts))
        changed_days = {row.settlement_date for row in changes}
        effects.add(_EFFECTS, "Approved dates that a new run would change", len(changed_days))
    return changes


def warn(report: Report, listed: list[ChangedDay]) -> None:
    """Warn in a load's report that a new run of some approved dates would differ."""
    if listed:
        when = dates.listed(row.settlement_date for row in listed)
        net_mwh = round_visibly(sum((row.net_change_mwh for row in listed), Decimal()), 6)
        effect = f"change the total net by {net_mwh:+,f} MWh" if net_mwh else "differ, but have the same total net"
        cause = f"The approved figures for {when} stay as they are. A new run would {effect}"
        report.warn(None, "", cause)


def review_all(progress: Progress = no_progress) -> int:
    """Review the sites and other inputs of every approved date, and return how many dates have changed."""
    _review(ApprovedDay.latest_runs((date.min, date.max)), progress)
    return count()


def review_sites(days: Collection[date]) -> None:
    """Review those dates that are approved, in the transaction that has changed their issued values."""
    locks.lock(inputs.LOCK)  # an approval now either is seen here, or waits and then finds its draft stale
    _review(latest_runs_of(days), no_progress)


def latest_runs_of(days: Collection[date]) -> dict[date, int]:
    """Return the ID of the latest approved run of each of some dates that has one."""
    runs = ApprovedDay.latest_runs((min(days), max(days))) if days else {}
    return {day: runs[day] for day in sorted(days) if day in runs}


def _review(latest_runs: dict[date, int], progress: Progress) -> None:
    days_of_run = defaultdict(list)
    for day, run_id in latest_runs.items():
        days_of_run[run_id].append(day)
    for done, (run_id, days) in enumerate(days_of_run.items()):
        progress(done, len(days_of_run))
        run = Run.unscoped.get(pk=run_id)
        suspects = staleness.suspect_sites(run)
        for month in (month for span in clock.spans_of(days) for month in dates.by_month(*span)):
            revision = Revision.latest_id()
            moves = _export_changes(run, month, suspects, revision)
            with transaction.atomic():
                locks.lock(inputs.LOCK)
                is_latest = set(ApprovedDay.latest_runs(month).values()) == {run_id}
                if is_latest and not issued_values.dates_revised_since(revision, month):  # else a newer list stands
                    _rewrite(month, moves)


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


def _export_changes(run: Run, month: DateRange, suspects: list[int], revision: int) -> _Moves:
    moves: _Moves = defaultdict(lambda: defaultdict(ExportChange))
    for span, mprns in _sites_to_review(run, month, suspects):
        for batch in bulk.batched(mprns, _BATCH_SITES):
            of_sites = Q(mprn__among=batch)
            register = RegisterSnapshot(of_sites, span, export_parameters.terms())
            for day in clock.days(*span):
                sums = sum_day(day, of_sites, register, revision, run.pk)
                for supplier_id in sums.awaited_by:
                    moves[day][supplier_id].note(_UNISSUED)
                if sums.differences:
                    _add_differences(moves[day], day, sums.differences, run.value_revision, revision)
    return moves


def _sites_to_review(run: Run, month: DateRange, suspects: list[int]) -> Iterator[tuple[DateRange, list[int]]]:
    """Yield the suspect sites with the whole month, and each date's other revised sites with that date alone."""
    yield month, suspects
    for day in issued_values.dates_revised_since(run.value_revision, month):
        revised = bulk.numbers(issued_values.revised_since(run.value_revision, (day, day)), "mprn")
        yield (day, day), sorted(set(revised).difference(suspects))


def _add_differences(
    moves: dict[str, ExportChange], day: date, lines: list[Line], revision_then: int, revision_now: int
) -> None:
    """Add up the half-hours of some lines. A supplier loses the value that was settled, and gains the present one."""
    of_sites = Q(mprn__among=[line[0] for line in lines])
    now = read_values(day, of_sites, revision_now)
    then = now if revision_then == revision_now else read_values(day, of_sites, revision_then)
    groups = defaultdict(list)
    for mprn, supplier_id, cause, _ in lines:
        groups[supplier_id, cause].append(mprn)
    for (supplier_id, code), mprns in groups.items():
        change, cause = moves[supplier_id], Cause(code)
        gained = now.watts_of(mprns if cause.site_days >= 0 else [])
        lost = then.watts_of(mprns if cause.site_days <= 0 else [])
        change.note(cause.label)
        change.site_days += cause.site_days * len(mprns)
        change.watts = (gained - lost + (change.watts or 0)).tolist()
