"""Units that come in files: dated in `supplier-units`, and undated in `suppliers`."""

from collections import defaultdict

from portal.intake import cells
from portal.intake.kinds import Intake
from portal.intake.report import Report
from portal.intake.table import Column, Record
from portal.market import clock
from portal.market.parties import ROI
from portal.register.loaders import reference
from portal.register.models import Supplier
from settlement.models import UnitEntry
from settlement.runs import dates
from settlement.units import recording
from settlement.units.recording import Proposal
from settlement.units.timeline import START, Act, Statement, Units

SUPPLIER, UNIT, REFERENCE = "Supplier ID", "Supplier Unit", "Export Arrangement Reference"
COLUMNS = [
    Column(SUPPLIER, cells.supplier_id, also=("Supplier",), hint="Three letters or digits"),
    Column(UNIT, reference, also=("Supplier Unit ID", "Unit"), hint="Such as SU_400001"),
    Column("From", cells.day, also=("Effective From",), hint="The first date", within_a_year=True),
    Column("To", cells.day, optional=True, also=("Effective To",), hint="The last date on which it is the supplier's"),
    Column("Export", cells.yes_no, optional=True, hint="Y nominates the unit for export, from From"),
    Column(REFERENCE, reference, optional=True, hint="With Y. If empty, the supplier keeps the one that it has"),
]
_ACTS = {"Y": Act.NOMINATE, "N": Act.HOLD_ONLY, None: Act.HOLD}


def load(intake: Intake) -> None:
    report, before = intake.report, recording.hold_still()
    markets = dict(Supplier.unscoped.values_list("id", "market"))
    rows: dict[Statement, int] = {}
    of_supplier: dict[str, list[Statement]] = defaultdict(list)
    for record in sorted(intake.records(), key=lambda record: record["From"]):
        said = _statement(record)
        earlier = of_supplier[said.supplier_id]
        if said.supplier_id not in markets:
            report.fault(record.row, SUPPLIER, f"{said.supplier_id} is no supplier. Load it in a suppliers file first")
        elif markets[said.supplier_id] != ROI:
            report.fault(record.row, SUPPLIER, f"{said.supplier_id} is not in ROI, so it has no units here")
        elif said.last_day < said.first_day:
            report.fault(record.row, "To", f"{said.last_day} is before From, {said.first_day}")
        elif said not in rows:
            _check_agreement(report, record.row, said, {one: rows[one] for one in earlier})
            rows[said] = record.row
            earlier.append(said)
    rows = _with_references(rows, before)
    proposal = Proposal(before, list(rows))
    for said, name, cause in proposal.clashes():
        report.fault(rows[said], UNIT if name == said.unit else REFERENCE, cause)
    report.refuse_if_faulty()
    proposal.refuse_any_clash()
    for said, row in rows.items():
        _warn_of_surprises(report, row, said, proposal.after)
    if settled := proposal.settled_days():
        when = dates.listed(settled)
        report.warn(None, "", f"This changes the units of {when}, which are approved. It counts in their next run")
        report.needs_reason_for.add("a change to the units of approved dates")
    proposal.save(intake.scope, intake.load)
    report.counts["units changed"] = proposal.units_changed


def _statement(record: Record) -> Statement:
    last_day, act = record["To"] or clock.FOREVER, _ACTS[record["Export"]]
    return Statement(record[SUPPLIER], record[UNIT], record["From"], last_day, act, record[REFERENCE] or "")


def _check_agreement(report: Report, row: int, said: Statement, earlier: dict[Statement, int]) -> None:
    """`earlier` are the same supplier's rows that start no later."""
    for other, other_row in earlier.items():
        if other.first_day == said.first_day and other.unit == said.unit:
            return report.fault(row, UNIT, f"row {other_row} gives {said.unit} other details from the same date")
        if other.first_day == said.first_day and other.act == said.act == Act.NOMINATE:
            return report.fault(row, "Export", f"row {other_row} nominates {other.unit} from the same date")
        if other.unit == said.unit and said.first_day <= other.last_day != said.last_day:
            return report.fault(row, "To", f"row {other_row} gives {said.unit} another To")


def _with_references(rows: dict[Statement, int], before: Units) -> dict[Statement, int]:
    """A nomination that gives no reference keeps the one before it, in this file or in the store."""
    found, given = {}, defaultdict[str, list[Statement]](list)
    for said, row in rows.items():
        if said.act == Act.NOMINATE:
            if not said.reference:
                so_far = Units([*before.statements, *given[said.supplier_id]])
                said = said._replace(reference=so_far.reference_for(said.supplier_id, said.first_day))
            given[said.supplier_id].append(said)
        found[said] = row
    return found


def _warn_of_surprises(report: Report, row: int, said: Statement, after: Units) -> None:
    nominated, latest = after.nominated(said.supplier_id, said.first_day), after.latest(said.supplier_id)
    if said.act == Act.HOLD_ONLY and nominated.unit == said.unit:
        report.warn(row, "Export", f"{said.unit} stays nominated until another unit is, or until its To")
    elif said.act != Act.NOMINATE and said.reference not in ("", nominated.reference, latest.reference):
        report.warn(row, REFERENCE, f"{said.reference} is passed over, since Export is not Y")
    elif said.act == Act.NOMINATE and not said.reference:
        report.warn(row, REFERENCE, f"{said.supplier_id} has none, so its export cannot be settled yet")


def follow_suppliers_file(intake: Intake, row: int, supplier: Supplier) -> None:
    """Dates the unit and reference that a row gives. They are on `supplier`, and not yet in the store."""
    if supplier.market != ROI:
        return
    report, units = intake.report, recording.hold_still()
    said = recording.undated(units, supplier.id, supplier.supplier_unit, supplier.export_arrangement_reference)
    proposal = Proposal(units, [*_handed_over(units, said), said])
    is_recorded = UnitEntry.unscoped.filter(supplier=supplier.id).exists() or units.nominations(supplier.id)
    if _is_outdated(units, said):
        report.warn(row, UNIT, "a dated nomination has replaced this, and stands. To go back, load supplier-units")
    elif clash := next(proposal.clashes(), None):
        _, name, cause = clash
        report.fault(row, UNIT if name == said.unit else REFERENCE, cause)
    elif said.first_day == START and not (is_recorded or proposal.lost or proposal.settled_days()):
        return  # a supplier's own row is enough for its first unit
    else:
        proposal.save(intake.scope, intake.load)
        if said.first_day != START and proposal.gained:
            since = proposal.after.nominated(supplier.id, said.first_day).period
            report.warn(row, UNIT, f"the change holds {since}. For another date, load supplier-units")
    supplier.refresh_from_db(fields=["supplier_unit", "export_arrangement_reference"])


def _is_outdated(units: Units, said: Statement) -> bool:
    """Whether a suppliers file still has what the supplier has since replaced, by name and date."""
    *earlier, latest = units.nominations(said.supplier_id) or [units.latest(said.supplier_id)]
    dated = (one for one in units.statements if one.is_dated and one.act == Act.NOMINATE)
    if not any((one.supplier_id, one.first_day) == (latest.supplier_id, latest.first_day) for one in dated):
        return False
    old_units = {one.unit for one in earlier} - {"", latest.unit}
    old_references = {one.reference for one in earlier} - {"", latest.reference}
    return said.unit in old_units or said.reference in old_references


def _handed_over(units: Units, said: Statement) -> list[Statement]:
    """A unit that only the suppliers file gave to another supplier, and then replaced, is free for this one."""
    dated = {one.supplier_id for one in units.statements if one.unit == said.unit and one.is_dated}
    spells = [one for one in units.of_unit(said.unit) if one.last_day >= said.first_day]
    busy = {one.supplier_id for one in spells if one.is_nominated}
    former = {one.supplier_id for one in spells} - dated - busy - {said.supplier_id}
    return [Statement(one, said.unit, said.first_day, act=Act.REMOVE, is_dated=False) for one in sorted(former)]
