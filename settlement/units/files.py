"""Loads units from files: with dates from `supplier-units`, and without dates from `suppliers`."""

from collections import defaultdict

from portal.intake import cells
from portal.intake.kinds import Intake
from portal.intake.report import Report
from portal.intake.table import Column, Record
from portal.market import clock
from portal.market.parties import ROI
from portal.register.loaders import reference
from portal.register.models import Supplier
from settlement import dates
from settlement.models import UnitEntry
from settlement.units import updates
from settlement.units.timeline import START, Act, UnitChange, UnitTimeline
from settlement.units.updates import Proposal

SUPPLIER, UNIT, REFERENCE = "Supplier ID", "Supplier Unit", "Export Arrangement Reference"
COLUMNS = [
    Column(SUPPLIER, cells.supplier_id, also=("Supplier",), hint="Three letters or digits"),
    Column(UNIT, reference, also=("Supplier Unit ID", "Unit"), hint="Such as SU_400001"),
    Column(
        "From",
        cells.day,
        also=("Effective From",),
        hint="The first date on which the unit belongs to the supplier",
        within_a_year=True,
    ),
    Column(
        "To",
        cells.day,
        optional=True,
        also=("Effective To",),
        hint="The last date on which the unit belongs to the supplier",
    ),
    Column("Export", cells.yes_no, optional=True, hint="Y nominates the unit for export, starting on the From date"),
    Column(
        REFERENCE,
        reference,
        optional=True,
        hint="Used if Export is Y. Leave it empty to keep the supplier's current reference",
    ),
]
_ACTS = {"Y": Act.NOMINATE, "N": Act.HOLD_ONLY, None: Act.HOLD}


def load(intake: Intake) -> None:
    report, before = intake.report, updates.lock_units()
    markets = dict(Supplier.unscoped.values_list("id", "market"))
    rows: dict[UnitChange, int] = {}
    of_supplier: dict[str, list[UnitChange]] = defaultdict(list)
    for record in sorted(intake.records(), key=lambda record: record["From"]):
        unit_change = _statement(record)
        earlier = of_supplier[unit_change.supplier_id]
        if unit_change.supplier_id not in markets:
            report.fault(
                record.row,
                SUPPLIER,
                f"{unit_change.supplier_id} is not a known supplier. Add it with a suppliers file first",
            )
        elif markets[unit_change.supplier_id] != ROI:
            report.fault(
                record.row, SUPPLIER, f"{unit_change.supplier_id} is not in ROI, and only ROI suppliers have units"
            )
        elif unit_change.last_day < unit_change.first_day:
            report.fault(record.row, "To", f"{unit_change.last_day} is before From, {unit_change.first_day}")
        elif unit_change not in rows:
            _check_agreement(report, record.row, unit_change, {one: rows[one] for one in earlier})
            rows[unit_change] = record.row
            earlier.append(unit_change)
    rows = _with_references(rows, before)
    proposal = Proposal(before, list(rows))
    for unit_change, name, cause in proposal.clashes():
        report.fault(rows[unit_change], UNIT if name == unit_change.unit else REFERENCE, cause)
    report.refuse_if_faulty()
    proposal.refuse_any_clash()
    for unit_change, row in rows.items():
        _report_surprises(report, row, unit_change, proposal.after)
    if settled := proposal.settled_days():
        cause = f"This file changes supplier units for {dates.listed(settled)}, for which a run is already approved"
        report.confirm(
            None, "", f"{cause}. The approved figures stay as they are, but the next run will use the change"
        )
        report.needs_reason_for.add("a change to the units of approved dates")
    proposal.save(intake.scope, intake.load)
    report.counts["units changed"] = proposal.units_changed


def _statement(record: Record) -> UnitChange:
    last_day, act = record["To"] or clock.FOREVER, _ACTS[record["Export"]]
    return UnitChange(record[SUPPLIER], record[UNIT], record["From"], last_day, act, record[REFERENCE] or "")


def _check_agreement(report: Report, row: int, unit_change: UnitChange, earlier: dict[UnitChange, int]) -> None:
    """Report a row that contradicts `earlier`, which holds the same supplier's rows that start no later."""
    for other, other_row in earlier.items():
        if other.first_day == unit_change.first_day and other.unit == unit_change.unit:
            return report.fault(
                row, UNIT, f"row {other_row} gives different details for {unit_change.unit} from the same date"
            )
        if other.first_day == unit_change.first_day and other.act == unit_change.act == Act.NOMINATE:
            return report.fault(row, "Export", f"row {other_row} nominates {other.unit} from the same date")
        if other.unit == unit_change.unit and unit_change.first_day <= other.last_day != unit_change.last_day:
            return report.fault(row, "To", f"row {other_row} gives {unit_change.unit} a different To date")


def _with_references(rows: dict[UnitChange, int], before: UnitTimeline) -> dict[UnitChange, int]:
    """Give each nomination that has no reference the supplier's previous one, from this file or the store."""
    completed, nominations = {}, defaultdict[str, list[UnitChange]](list)
    for unit_change, row in rows.items():
        if unit_change.act == Act.NOMINATE:
            if not unit_change.reference:
                so_far = UnitTimeline([*before.unit_changes, *nominations[unit_change.supplier_id]])
                unit_change = unit_change._replace(
                    reference=so_far.reference_for(unit_change.supplier_id, unit_change.first_day)
                )
            nominations[unit_change.supplier_id].append(unit_change)
        completed[unit_change] = row
    return completed


def _report_surprises(report: Report, row: int, unit_change: UnitChange, after: UnitTimeline) -> None:
    nominated, latest = (
        after.nominated(unit_change.supplier_id, unit_change.first_day),
        after.latest(unit_change.supplier_id),
    )
    if unit_change.act == Act.HOLD_ONLY and nominated.unit == unit_change.unit:
        report.confirm(
            row,
            "Export",
            f"Export is N, but {unit_change.unit} stays nominated until its To date, or until another unit is",
        )
    elif unit_change.act != Act.NOMINATE and unit_change.reference not in ("", nominated.reference, latest.reference):
        report.confirm(row, REFERENCE, f"{unit_change.reference} will be ignored, because Export is not Y")
    elif unit_change.act == Act.NOMINATE and not unit_change.reference:
        report.warn(row, REFERENCE, f"{unit_change.supplier_id} has no reference, so its export cannot be settled yet")


def record_from_suppliers_file(intake: Intake, row: int, supplier: Supplier) -> None:
    """Record, with a date, the unit and reference in a `suppliers` row. They are set on `supplier`,
    which is unsaved.
    """
    if supplier.market != ROI:
        return
    report, units = intake.report, updates.lock_units()
    unit_change = updates.undated(units, supplier.id, supplier.supplier_unit, supplier.export_arrangement_reference)
    proposal = Proposal(units, [*_handed_over(units, unit_change), unit_change])
    is_recorded = UnitEntry.unscoped.filter(supplier=supplier.id).exists() or units.nominations(supplier.id)
    if _is_outdated(units, unit_change):
        report.warn(row, UNIT, "ignored, because a later nomination replaced it. To change back, use supplier-units")
    elif clash := next(proposal.clashes(), None):
        _, name, cause = clash
        report.fault(row, UNIT if name == unit_change.unit else REFERENCE, cause)
    elif unit_change.first_day == START and not (is_recorded or proposal.lost or proposal.settled_days()):
        return  # a supplier's own row is enough for its first unit
    else:
        proposal.save(intake.scope, intake.load)
        if unit_change.first_day != START and proposal.gained:
            since = proposal.after.nominated(supplier.id, unit_change.first_day).period
            report.warn(row, UNIT, f"the change applies {since}. For another date, load a supplier-units file")
    supplier.refresh_from_db(fields=["supplier_unit", "export_arrangement_reference"])


def _is_outdated(units: UnitTimeline, unit_change: UnitChange) -> bool:
    """Return whether a `suppliers` row names a unit or reference that a dated nomination has since replaced."""
    *earlier, latest = units.nominations(unit_change.supplier_id) or [units.latest(unit_change.supplier_id)]
    dated = (one for one in units.unit_changes if one.is_dated and one.act == Act.NOMINATE)
    if not any((one.supplier_id, one.first_day) == (latest.supplier_id, latest.first_day) for one in dated):
        return False
    old_units = {one.unit for one in earlier} - {"", latest.unit}
    old_references = {one.reference for one in earlier} - {"", latest.reference}
    return unit_change.unit in old_units or unit_change.reference in old_references


def _handed_over(units: UnitTimeline, unit_change: UnitChange) -> list[UnitChange]:
    """Return removals that free a unit for this supplier, if only a `suppliers` file gave it to another and then
    replaced it.
    """
    dated = {one.supplier_id for one in units.unit_changes if one.unit == unit_change.unit and one.is_dated}
    assignments = [one for one in units.of_unit(unit_change.unit) if one.last_day >= unit_change.first_day]
    busy = {one.supplier_id for one in assignments if one.is_nominated}
    former = {one.supplier_id for one in assignments} - dated - busy - {unit_change.supplier_id}
    return [
        UnitChange(one, unit_change.unit, unit_change.first_day, act=Act.REMOVE, is_dated=False)
        for one in sorted(former)
    ]
