"""Turns summed parts and the other inputs into a run's rows, in its caller's transaction."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from portal.market import clock
from portal.market.quantities import round_half_up
from portal.register.models import Supplier
from portal.store import bulk
from settlement import dates, rules
from settlement.inputs import Inputs
from settlement.models import (
    Adjustment,
    AdjustmentSubtotal,
    ApprovedDay,
    Day,
    Difference,
    DifferenceSubtotal,
    Run,
    SiteLine,
    Subtotal,
    SupplierDay,
)
from settlement.runs.blockers import Blocked, Blockers, Lack
from settlement.runs.parts import Summed
from settlement.runs.summing import FIGURES, Found, Line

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


def write(run: Run, summed: Summed) -> None:
    """Raises Blocked, with every cause, if anything is missing."""
    blockers = Blockers()
    adjustments, differences = _Lines(run, Adjustment, AdjustmentSubtotal), _Lines(run, Difference, DifferenceSubtotal)
    for month in dates.by_month(*run.days):
        totals: dict[date, Found] = defaultdict(Found)
        differing: dict[date, set[str]] = defaultdict(set)
        for day, found in summed.findings(month):
            totals[day].add_totals(found)
            differing[day].update(line[1] for line in found.differences)
            adjustments.write(day, found.adjustments)
            differences.write(day, found.differences)
        inputs, previous_runs = Inputs(month), ApprovedDay.latest_runs(month, summed.last_approved_day_id)
        for day in clock.days(*month):
            found = totals[day]
            if found.unissued:
                blockers.note_unissued(day, found)
            rows = list(_supplier_days(run, day, found, differing[day], inputs, blockers))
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


def _supplier_days(
    run: Run, day: date, found: Found, differing: set[str], inputs: Inputs, blockers: Blockers
) -> Iterator[SupplierDay]:
    needs_losses = False
    for supplier in inputs.suppliers.values():
        sums = found.sums.get(supplier.id) or [0] * (len(FIGURES) + clock.half_hours(day))
        figures, watts = dict(zip(FIGURES, sums, strict=False)), sums[len(FIGURES) :]
        row = SupplierDay(
            run=run,
            settlement_date=day,
            supplier_id=supplier.id,
            supplier_unit=supplier.supplier_unit,
            export_arrangement_reference=supplier.export_arrangement_reference,
            watts=watts,
            settled_w=sum(watts),
            total_adjusted_kwh="0",
            total_import_kwh="0",
            rounded_wh=0,
            **figures,
        )
        imports = inputs.import_kwh(supplier, day)
        # A day that is still to be issued will be export, so what it will need is named now too.
        has_export = bool(row.settled_days) or supplier.id in found.awaited_by
        if has_export or imports:
            needs_losses = True
            _note_lacks(day, supplier, has_export, imports, blockers)
            if imports and None not in imports and (losses := inputs.losses.get(day)):
                _net(row, losses, [kwh for kwh in imports if kwh is not None])
            yield row
        elif row.issued_days or supplier.id in differing:
            yield row
    if needs_losses and day not in inputs.losses:
        blockers.note(Lack.LOSS_FACTOR, day)


def _note_lacks(
    day: date, supplier: Supplier, has_export: bool, imports: list[Decimal | None] | None, blockers: Blockers
) -> None:
    if not supplier.supplier_unit:
        blockers.note(Lack.UNIT, day, supplier)
    elif imports is None or None in imports:
        blockers.note_import_gap(day, supplier, imports)
    if has_export and not supplier.export_arrangement_reference:
        blockers.note(Lack.REFERENCE, day, supplier)


def _net(row: SupplierDay, losses: rules.Losses, imports: list[Decimal]) -> None:
    profile = rules.quarter_hours(row.settlement_date, row.watts, losses)
    row.import_kwh = [f"{kwh:f}" for kwh in imports]
    row.total_import_kwh = f"{sum(imports):f}"
    row.total_adjusted_kwh = f"{sum(quarter.adjusted_kwh for quarter in profile):f}"
    row.rounded_wh = int(sum(round_half_up(quarter.kwh) for quarter in profile) * 1000)
