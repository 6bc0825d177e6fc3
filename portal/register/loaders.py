"""The `suppliers`, `meter-points` and `meter-point-snapshot` files, and the adding of one row from a form."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from django.db import transaction

from portal.access import roles
from portal.access.scope import Scope
from portal.intake import cells, effects, pipeline
from portal.intake.kinds import Intake, Kind, blocks_undo
from portal.intake.models import Load
from portal.intake.table import Column, Record
from portal.market.parties import MARKETS, ROI, market_of
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes, facts, undo
from portal.register.facts import LABELS
from portal.register.models import FactPeriod, MeterPoint, Supplier
from portal.store import locks

reference = cells.code(r"[A-Z0-9][A-Z0-9_-]{0,19}", "a reference of up to 20 letters, digits, hyphens or underscores")
_SUPPLIER_FIELDS = {
    "Name": "name",
    "Market": "market",
    "Supplier Unit": "supplier_unit",
    "Export Arrangement Reference": "export_arrangement_reference",
}


def load_suppliers(intake: Intake) -> None:
    locks.lock(changes.LOCK)
    known = Supplier.unscoped.in_bulk()
    seen: dict[str, Record] = {}
    with intake.keeping(Supplier.unscoped.all()):
        for record in intake.records():
            earlier = seen.setdefault(record["Supplier ID"], record)
            if earlier.values != record.values:
                intake.report.fault(
                    record.row, "Supplier ID", f"row {earlier.row} has different details for this supplier"
                )
            elif earlier is record:
                _load_supplier(intake, record, known)


def _load_supplier(intake: Intake, record: Record, known: dict[str, Supplier]) -> None:
    report, markets = intake.report, intake.scope.markets
    is_new = record["Supplier ID"] not in known
    supplier = known.get(record["Supplier ID"]) or Supplier(id=record["Supplier ID"], market=ROI)
    market = record["Market"] or supplier.market
    if market not in markets or not (is_new or supplier.market in markets):
        other = supplier.market if market in markets else market
        report.fault(record.row, "Market", f"{supplier.id} is in the {other} market, which your role cannot change")
        return
    if market != supplier.market and FactPeriod.unscoped.filter(supplier_id=supplier.id).exists():
        report.fault(record.row, "Market", f"{supplier.id} has meter points in {supplier.market}, so it cannot move")
        return
    new_values = {
        c: record[c] for c, field in _SUPPLIER_FIELDS.items() if record[c] not in (None, getattr(supplier, field))
    }
    for column in ("Supplier Unit", "Export Arrangement Reference"):
        if new_values.get(column) and (
            owner := Supplier.unscoped.filter(**{_SUPPLIER_FIELDS[column]: new_values[column]}).first()
        ):
            report.fault(record.row, column, f"{new_values[column]} belongs to supplier {owner.id}")
            return
    if new_values:
        was = {column: "" if is_new else getattr(supplier, _SUPPLIER_FIELDS[column]) for column in new_values}
        for column, value in new_values.items():
            setattr(supplier, _SUPPLIER_FIELDS[column], value)
        if new_values.keys() & {"Supplier Unit", "Export Arrangement Reference"}:
            Supplier.unscoped.update_or_create({"name": supplier.name, "market": market}, pk=supplier.id)
            changes.unit_given.send(Supplier, intake=intake, row=record.row, supplier=supplier)
        supplier.save()
        detail = "; ".join(
            f"{column}: {was[column] or 'none'} to {new_values[column] or 'none'}" for column in new_values
        )
        audit.record(
            intake.scope.actor, f"{'Added' if is_new else 'Changed'} a supplier", supplier.id, detail, market=market
        )
        effects.depend_on(detail)
        sentences = (
            f"{column} {f'changes from {was[column]} to' if was[column] else 'is'} {value or 'none'}."
            for column, value in new_values.items()
        )
        effects.list_some(effects.ADDED if is_new else effects.CHANGED, [f"{supplier.id}: {' '.join(sentences)}"], 1)
        for column in new_values:
            effects.add(effects.FACTS, column)
        report.counts["suppliers added" if is_new else "suppliers changed"] += 1


SUPPLIERS = Kind(
    name="suppliers",
    title="Suppliers",
    description="Adds suppliers, or changes their details. An empty cell leaves a detail as it is.",
    columns=[
        Column("Supplier ID", cells.supplier_id, hint="Three letters or digits"),
        Column("Name", cells.text(100), also=("Supplier Name",), hint="The supplier's name"),
        Column("Market", cells.choice(*MARKETS), optional=True, hint="ROI (the default) or NI"),
        Column(
            "Supplier Unit", reference, optional=True, clearable=True, hint="The unit under which export is settled"
        ),
        Column(
            "Export Arrangement Reference",
            reference,
            optional=True,
            clearable=True,
            hint="The reference of the unit's export arrangement",
        ),
    ],
    example=[["S01", "Example Supply", "ROI", "SU_400001", "EA000001"]],
    loaders=roles.STAFF,
    market="",
    apply=load_suppliers,
    undo=undo.undo_suppliers,
)
blocks_undo(SUPPLIERS.name)(undo.suppliers_in_use)

mec = cells.Number(places=7, most=Decimal("999999999.9999999"))
_EXCEL_CODES = {f"{number}{zeros}": f"0{number}" for number in "234" for zeros in ("", ".0")} | {"4-ESBN": "04-ESBN"}
_FACT_COLUMNS: dict[str, tuple[Callable[[str], Any], str]] = {
    "supplier_id": (cells.supplier_id, "The registered supplier's ID"),
    "cos_in_progress": (cells.yes_no, "Y if a change of supplier is in progress, or N"),
    "duos_group": (cells.duos_group, "The DUoS group, such as DG1, DG5B or T711"),
    "metering": (cells.choice(facts.NQH, facts.NQH_MD, facts.QH, facts.UNMETERED), "NQH, NQH MD, QH or Unmetered"),
    "mec_kw": (mec, "The maximum export capacity in kW, with up to seven decimals"),
    "mic_kva": (cells.Number(places=3), "The maximum import capacity in kVA"),
    "phases": (cells.choice("1", "3", also={"1.0": "1", "3.0": "3"}), "1 or 3"),
    "mcc": (
        cells.code(r"MCC\d\d", "a meter configuration code such as MCC01"),
        "The configuration code, such as MCC01",
    ),
    "meter": (cells.choice(facts.SMART, facts.LEGACY), "smart or legacy"),
    "serial": (cells.serial, "The meter's serial number"),
    "smart_eligible": (cells.yes_no, "Y if the site is eligible for a smart meter, or N"),
    "non_participation": (cells.choice(*facts.NON_PARTICIPATION, also=_EXCEL_CODES), "02, 03, 04 or 04-ESBN"),
    "energised": (cells.yes_no, "Y if the site is energised, or N"),
    "last_actual_read": (cells.day, "The date of the last actual meter read"),
    "grouped_mprn": (cells.mprn, "For an unmetered supply, the Grouped MPRN that it belongs to"),
}


_UNITS = {"mec_kw": ("kW",), "mic_kva": ("kVA",)}
_ALSO = {
    "mec_kw": ("Maximum Export Capacity",),
    "mic_kva": ("Maximum Import Capacity",),
    "mcc": ("Meter Configuration Code",),
    "serial": ("Meter Serial Number",),
    "non_participation": ("Non Participation Code",),
}


def load_meter_points(intake: Intake) -> None:
    from portal.register import fact_files  # here, so that only these kinds of file pay for importing Polars

    fact_files.load(intake)


def _load_snapshot(intake: Intake) -> None:
    from portal.register import fact_files

    fact_files.load(intake, is_snapshot=True)


def _columns(*, empty_clears: bool) -> list[Column]:
    return [
        Column("MPRN", cells.mprn, hint="11 digits, starting with 10 or 81"),
        Column(
            "Effective From",
            cells.day,
            hint="The first day on which the values apply: in the past, or up to a year ahead",
            within_a_year=True,
        ),
        *(
            Column(
                LABELS[fact],
                read,
                optional=True,
                clearable=True,
                also=_ALSO.get(fact, ()),
                hint=hint,
                units=_UNITS.get(fact, ()),
                within_a_year=read is cells.day,
                empty_clears=empty_clears,
            )
            for fact, (read, hint) in _FACT_COLUMNS.items()
        ),
    ]


METER_POINTS = Kind(
    name="meter-points",
    title="Meter points",
    description=(
        "Adds meter points or changes their details, usually from the Central Market System. Each value applies "
        "from the row's Effective From date. An empty cell changes nothing, and “none” clears a value."
    ),
    columns=_columns(empty_clears=False),
    example=[["10000000001", "2026-01-01", "S01", "N", "DG1", "NQH", "4.2", "12", "1", "MCC01", "smart", "30000001"]],
    loaders=roles.ESBN | roles.NIE,
    market="",
    apply=load_meter_points,
    key=("MPRN", "Effective From"),
    undo=undo.undo_facts,
)

SNAPSHOT = replace(
    METER_POINTS,
    name="meter-point-snapshot",
    title="Meter point snapshot",
    description=(
        "A full copy of another system's meter points. An empty cell clears a value, and a missing column changes "
        "nothing. Meter points of the same market that are missing from the file are listed, and are not changed."
    ),
    columns=_columns(empty_clears=True),
    apply=_load_snapshot,
    in_turn_with=METER_POINTS.name,
)


@transaction.atomic
def add_supplier(row: Mapping[str, Any], scope: Scope) -> Load:
    locks.lock(SUPPLIERS.lock)
    if Supplier.unscoped.filter(pk=row["Supplier ID"]).exists():
        raise Refusal(f"Supplier {row['Supplier ID']} already exists. To change its details, upload a suppliers file.")
    return pipeline.load_form_row(SUPPLIERS, row, scope)


@transaction.atomic
def add_meter_point(row: Mapping[str, Any], scope: Scope) -> Load:
    """Add a meter point from a form, or refuse if it is already in the register."""
    locks.lock(METER_POINTS.lock)
    locks.lock(changes.LOCK)
    mprn = row["MPRN"]
    if market_of(mprn) in scope.markets and MeterPoint.unscoped.filter(mprn=mprn).exists():
        raise Refusal(f"{mprn} is already in the register. To change it, open it under Meter points.")
    return pipeline.load_form_row(METER_POINTS, row, scope)
