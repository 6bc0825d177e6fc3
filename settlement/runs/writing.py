"""Turns summed parts and the other inputs into a run's rows, in its caller's transaction."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from functools import partial

from portal.market import clock
from portal.market.quantities import round_half_up
from portal.register.models import Supplier
from portal.store import bulk
from settlement import rules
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
from settlement.runs import dates, taking_back
from settlement.runs.batches import RunSums
from settlement.runs.blockers import Blocked, Blockers, Lack
from settlement.runs.summing import FIGURES, DaySums, Line
from settlement.sources.inputs import NOBODY, Inputs

_LINE = ["run_id", "settlement_date", "mprn", "supplier_id", "cause", "sum_w"]
_SUBTOTAL = ["run_id", "settlement_date", "supplier_id", "cause", "site_days", "sum_w"]


class _Lines:
    """Writes site lines as they come, and their subtotals at the end."""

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


def write(run: Run, summed: RunSums) -> None:
    """Raises Blocked, with every cause, if anything is missing."""
    blockers = Blockers()
    adjustments, differences = _Lines(run, Adjustment, AdjustmentSubtotal), _Lines(run, Difference, DifferenceSubtotal)
    for month in dates.by_month(*run.days):
        totals: dict[date, DaySums] = defaultdict(DaySums)
        differing: dict[date, set[str]] = defaultdict(set)
        for day, found in summed.of_month(month):
            totals[day].add_totals(found)
            differing[day].update(line[1] for line in found.differences)
            adjustments.write(day, found.adjustments)
            differences.write(day, found.differences)
        inputs, previous_runs = Inputs(month), ApprovedDay.latest_runs(month, summed.last_approved_day_id)
        sent_before = taking_back.sent_before(month)
        for day in clock.days(*month):
            found = totals[day]
            if found.unissued:
                blockers.note_unissued(day, found)
            rows = _rows_of_day(run, day, found, differing[day], sent_before[day], inputs, blockers)
            losses = inputs.losses.get(day) if any(row.import_kwh for row in rows) else None
            SupplierDay.unscoped.bulk_create(rows)
            Day.objects.create(
                run=run,
                settlement_date=day,
                issued_days=sum(sums[FIGURES.index("issued_days")] for sums in found.sums.values()),
                consignments=found.consignments,
                previous_id=previous_runs.get(day),
                **(losses._asdict() if losses else {}),
            )
    if blockers:
        raise Blocked(run.period, blockers.listed())
    adjustments.write_subtotals()
    differences.write_subtotals()


def _rows_of_day(
    run: Run,
    day: date,
    found: DaySums,
    differing: set[str],
    sent_before: list[SupplierDay],
    inputs: Inputs,
    blockers: Blockers,
) -> list[SupplierDay]:
    rows = [row for one in inputs.suppliers.values() for row in _of_supplier(run, day, one, found, inputs, blockers)]
    rows += list(taking_back.rows_of_zeros(run.pk, sent_before, rows))
    for unit in inputs.imports_of(NOBODY, day):
        blockers.note(Lack.HOLDER, day, unit=unit)
    in_run = differing | {row.supplier_id for row in rows if row.issued_days or row.message_types}
    return [row for row in rows if row.supplier_id in in_run]


def _of_supplier(
    run: Run, day: date, supplier: Supplier, found: DaySums, inputs: Inputs, blockers: Blockers
) -> list[SupplierDay]:
    """A row for its export, and one for each other unit that has import."""
    nominated, imports = inputs.units.nominated(supplier.id, day), inputs.imports_of(supplier.id, day)
    sums = found.sums.get(supplier.id) or [0] * (len(FIGURES) + clock.half_hours(day))
    watts, blank = sums[len(FIGURES) :], partial(taking_back.blank_row, run.pk, day, supplier.id)
    export = blank(
        supplier_unit=nominated.unit,
        export_arrangement_reference=nominated.reference,
        watts=watts,
        settled_w=sum(watts),
        **dict(zip(FIGURES, sums, strict=False)),
    )
    others = [blank(purpose=Purpose.IMPORT, supplier_unit=unit) for unit in imports if unit != nominated.unit]
    # A day that is still to be issued will be export, so what it will need is named now too.
    if has_export := bool(export.settled_days) or supplier.id in found.awaited_by:
        if not nominated.unit:
            blockers.note(Lack.UNIT, day, supplier)
        elif nominated.unit not in imports:
            blockers.note_import_gap(day, supplier, None, nominated.unit)
        if not nominated.reference:
            blockers.note(Lack.REFERENCE, day, supplier)
    losses = inputs.losses.get(day)
    if losses is None and (has_export or imports):
        blockers.note(Lack.LOSS_FACTOR, day)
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
