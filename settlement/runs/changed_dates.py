"""Approved dates whose inputs have changed since, with the difference that a new run would make.

A change to loss factors, import or units is reviewed by whatever makes it. Sites can be many, so a job reviews them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from django.db import transaction

from portal.intake import effects
from portal.intake.report import Report
from portal.market import clock
from portal.market.quantities import round_half_up
from portal.operations.jobs import Progress, no_progress
from portal.store import locks
from settlement import rules
from settlement.models import IS_DRAFT, ApprovedDay, ChangedDay, Day, Run, SupplierDay
from settlement.runs import dates, moved_export, staleness
from settlement.runs.dates import DateRange
from settlement.runs.moved_export import Moved
from settlement.runs.tracing import Totals
from settlement.sources import inputs
from settlement.sources.inputs import Inputs

_EFFECTS = "Settlement"
"""The heading of its lines in the preview of a load."""
_Moves = dict[date, dict[str, Moved]]


def review_inputs(days: Iterable[date]) -> list[ChangedDay]:
    """In its caller's transaction. Returns what is now listed for those of the dates that are approved."""
    locks.lock(inputs.LOCK)
    days = set(days)
    approved = days & set(ApprovedDay.objects.values_list("settlement_date", flat=True))
    found = []
    for span in dates.spans(approved):
        for month in dates.by_month(*span):
            moves: _Moves = defaultdict(dict)
            for row in ChangedDay.unscoped.filter(settlement_date__range=month, moved__isnull=False):
                moves[row.settlement_date][row.supplier_id] = Moved(**row.moved)
            found += _rewrite(month, moves)
    if effects.are_wanted():
        drafts = [run for run in Run.unscoped.filter(IS_DRAFT) if not days.isdisjoint(clock.days(*run.days))]
        effects.add(_EFFECTS, "Drafts of these dates, which may have to be made again", len(drafts))
        effects.add(_EFFECTS, "Approved dates that a new run would change", len({row.settlement_date for row in found}))
    return found


def warn(report: Report, listed: list[ChangedDay]) -> None:
    """Tells whoever loads a file what it means for the approved dates among its own."""
    if listed:
        when = dates.listed(row.settlement_date for row in listed)
        net_mwh = round_half_up(sum((row.net_change_mwh for row in listed), Decimal()))
        cause = f"The approved figures for {when} stand. A new run would differ, by {net_mwh:+,} MWh in all"
        report.warn(None, "", cause)


def review_all(progress: Progress = no_progress) -> int:
    """Sites too, of every approved date. Returns how many dates are listed."""
    days_of_run = defaultdict(list)
    for day, run_id in ApprovedDay.latest_runs((date.min, date.max)).items():
        days_of_run[run_id].append(day)
    for done, (run_id, days) in enumerate(days_of_run.items()):
        progress(done, len(days_of_run))
        suspects = staleness.suspect_sites(Run.unscoped.get(pk=run_id))
        for month in (month for span in dates.spans(days) for month in dates.by_month(*span)):
            moves = moved_export.since(run_id, month, suspects)
            with transaction.atomic():
                locks.lock(inputs.LOCK)
                if set(ApprovedDay.latest_runs(month).values()) == {run_id}:  # else a run was approved meanwhile
                    _rewrite(month, moves)
    return count()


def count() -> int:
    return ChangedDay.unscoped.values("settlement_date").distinct().count()


def _rewrite(month: DateRange, moves: _Moves) -> list[ChangedDay]:
    now, runs = Inputs(month), ApprovedDay.latest_runs(month)
    found: list[ChangedDay] = []
    in_runs = {"run__in": set(runs.values()), "settlement_date__range": month}
    rows = defaultdict(list)
    for row in SupplierDay.unscoped.filter(**in_runs, import_kwh__isnull=False):
        rows[row.run_id, row.settlement_date].append(row)
    for then in Day.objects.filter(**in_runs).defer("consignments"):
        if runs[day := then.settlement_date] == then.run_id:
            found += _of_day(then, rows[then.run_id, day], now, moves.get(day, {}))
    ChangedDay.unscoped.filter(settlement_date__range=month).delete()
    return ChangedDay.unscoped.bulk_create(found, batch_size=500)


def _of_day(then: Day, rows: list[SupplierDay], now: Inputs, moves: dict[str, Moved]) -> Iterator[ChangedDay]:
    day, causes = then.settlement_date, defaultdict[str, list[str]](list)
    for supplier_id, moved in moves.items():
        causes[supplier_id] += moved.causes
    losses = now.losses.get(day)
    if then.losses != losses:
        for row in rows:
            if row.settled_days:
                causes[row.supplier_id].append(staleness.OTHER_LOSSES)
    for supplier_id, cause in staleness.of_units(day, rows, now):
        causes[supplier_id].append(cause)
    for supplier_id in sorted(causes):
        theirs, moved = [row for row in rows if row.supplier_id == supplier_id], moves.get(supplier_id, Moved())
        parts = [[0] * clock.half_hours(day), *(row.watts for row in theirs), *filter(None, [moved.watts])]
        watts = [sum(values) for values in zip(*parts, strict=True)]
        adjusted = sum(one.adjusted_kwh for one in rules.quarter_hours(day, watts, losses or rules.NO_LOSSES))
        imports = (kwh or 0 for values in now.imports_of(supplier_id, day).values() for kwh in values)
        before = sum(map(Totals.of, theirs), Totals())
        yield ChangedDay(
            run_id=then.run_id,
            settlement_date=day,
            supplier_id=supplier_id,
            causes=causes[supplier_id],
            moved=vars(moved) if supplier_id in moves else None,
            adjusted_change=f"{(adjusted - before.adjusted_kwh).normalize():f}",
            import_change=f"{(sum(imports) - before.import_kwh).normalize():f}",
        )
