"""Writes a run's result rows from its batches' sums and the other inputs, in the caller's transaction."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from functools import partial

from portal.market import clock
from portal.market.quantities import round_half_up
from portal.register.models import Supplier
from portal.store import bulk
from settlement import dates, rules
from settlement.models import (
    Adjustment,
    AdjustmentSubtotal,
    ApprovedDay,
    Day,
    Difference,
    DifferenceSubtotal,
    Purpose,
    Run,
    SiteLine,
    Subtotal,
    SupplierDay,
)
from settlement.runs import zero_rows
from settlement.runs.batches import RunSums
from settlement.runs.blockers import BlockedError, BlockerKind, Blockers
from settlement.runs.sums import FIGURES, DaySums, Line
from settlement.sources import issued_values
from settlement.sources.inputs import NOBODY, Inputs

_LINE = ["run_id", "settlement_date", "mprn", "supplier_id", "cause", "sum_w"]
_SUBTOTAL = ["run_id", "settlement_date", "supplier_id", "cause", "site_days", "sum_w"]


class _Lines:
    """Writes site lines as they arrive, and their subtotals at the end."""

    def __init__(self, run: Run, model: type[SiteLine], subtotal: type[Subtotal]) -> None:
        self._run_id, self._model, self._subtotal = run.pk, model, subtotal
        self._site_days: Counter[tuple[date, str, str]] = Counter()
        self._sum_w: Counter[tuple[date, str, str]] = Counter()

    def write(self, day: date, lines: list[Line]) -> None:
        if lines:
            bulk.insert(self._model, _LINE, ((self._run_id, day, *line) for line in lines))
        for _, supplier_id, cause, sum_w in lines:
            self._site_days[day, supplier_id, cause] += 1
            self._sum_w[day, supplier_id, cause] += sum_w

    def write_subtotals(self) -> None:
        rows = ((self._run_id, *key, days, self._sum_w[key]) for key, days in self._site_days.items())
        bulk.insert(self._subtotal, _SUBTOTAL, rows)


def write(run: Run, run_sums: RunSums) -> None:
    """Write all of a run's rows, or raise `BlockedError` with every input that is missing."""
    blockers = Blockers()
    adjustments, differences = _Lines(run, Adjustment, AdjustmentSubtotal), _Lines(run, Difference, DifferenceSubtotal)
    for month in dates.by_month(*run.days):
        totals: dict[date, DaySums] = defaultdict(DaySums)
        differing: dict[date, set[str]] = defaultdict(set)
        for day, day_sums in run_sums.of_month(month):
            totals[day].add_totals(day_sums)
            differing[day].update(line[1] for line in day_sums.differences)
            adjustments.write(day, day_sums.adjustments)
            differences.write(day, day_sums.differences)
        inputs, previous_runs = Inputs(month), ApprovedDay.latest_runs(month, run_sums.last_approved_day_id)
        sent_before, cancelled = zero_rows.sent_before(month), issued_values.cancelled_counts(month, run.value_revision)
        for day in clock.days(*month):
            day_sums = totals[day]
            if day_sums.unissued:
                blockers.note_unissued(day, day_sums)
            rows = _rows_of_day(run, day, day_sums, differing[day], sent_before[day], inputs, blockers)
            losses = inputs.losses.get(day) if any(row.import_kwh for row in rows) else None
            SupplierDay.unscoped.bulk_create(rows)
            summed_days = sum(sums[FIGURES.index("issued_days")] for sums in day_sums.sums.values())
            Day.objects.create(
                run=run,
                settlement_date=day,
                issued_days=summed_days + cancelled.get(day, 0),
                consignments=day_sums.consignments,
                previous_id=previous_runs.get(day),
                **(losses._asdict() if losses else {}),
            )
    if blockers:
        raise BlockedError(run.period, blockers.listed())
    adjustments.write_subtotals()
    differences.write_subtotals()


def _rows_of_day(
    run: Run,
    day: date,
    day_sums: DaySums,
    differing: set[str],
    sent_before: list[SupplierDay],
    inputs: Inputs,
    blockers: Blockers,
) -> list[SupplierDay]:
    rows = [row for one in inputs.suppliers.values() for row in _of_supplier(run, day, one, day_sums, inputs, blockers)]
    rows += list(zero_rows.rows_of_zeros(run.pk, sent_before, rows))
    for unit in inputs.imports_of(NOBODY, day):
        blockers.note(BlockerKind.HOLDER, day, unit=unit)
    in_run = differing | {row.supplier_id for row in rows if row.issued_days or row.message_types}
    return [row for row in rows if row.supplier_id in in_run]


def _of_supplier(
    run: Run, day: date, supplier: Supplier, day_sums: DaySums, inputs: Inputs, blockers: Blockers
) -> list[SupplierDay]:
    """Return a row for a supplier's export on a date, and a row for each of its other units that has import."""
    nominated, imports = inputs.units.nominated(supplier.id, day), inputs.imports_of(supplier.id, day)
    sums = day_sums.sums.get(supplier.id) or [0] * (len(FIGURES) + clock.half_hours(day))
    watts, blank = sums[len(FIGURES) :], partial(zero_rows.blank_row, run.pk, day, supplier.id)
    export = blank(
        supplier_unit=nominated.unit,
        export_arrangement_reference=nominated.reference,
        watts=watts,
        settled_w=sum(watts),
        **dict(zip(FIGURES, sums, strict=False)),
    )
    others = [blank(purpose=Purpose.IMPORT, supplier_unit=unit) for unit in imports if unit != nominated.unit]
    without_import = set(inputs.skipped_units(supplier.id, day))
    # An unissued day will become export, so report the inputs that it will need now, too.
    if has_export := bool(export.settled_days) or supplier.id in day_sums.awaited_by:
        if not nominated.unit:
            blockers.note(BlockerKind.UNIT, day, supplier)
        elif nominated.unit not in imports:
            without_import.add(nominated.unit)
        if not nominated.reference:
            blockers.note(BlockerKind.REFERENCE, day, supplier)
    for unit in sorted(without_import):
        blockers.note_import_gap(day, supplier, None, unit)
    losses = inputs.losses.get(day)
    if losses is None and (has_export or imports or without_import):
        blockers.note(BlockerKind.LOSS_FACTOR, day)
    for row in (export, *others):
        values = imports.get(row.supplier_unit, [])
        if None in values:
            blockers.note_import_gap(day, supplier, values, row.supplier_unit)
        elif values and losses:
            _net(row, losses, [kwh for kwh in values if kwh is not None])
    return [export, *others]


def _net(row: SupplierDay, losses: rules.Losses, imports: list[Decimal]) -> None:
    profile = rules.quarter_hours(row.settlement_date, row.watts, losses)
    row.import_kwh = [f"{kwh:f}" for kwh in imports]
    row.total_import_kwh = f"{sum(imports):f}"
    row.total_adjusted_kwh = f"{sum(quarter.adjusted_kwh for quarter in profile):f}"
    row.rounded_wh = int(sum(round_half_up(quarter.kwh) for quarter in profile) * 1000)
