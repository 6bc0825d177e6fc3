"""Reads suppliers' units from the store."""

from portal.market.parties import ROI
from portal.register.models import Supplier
from settlement.models import UnitEntry
from settlement.units.timeline import START, Act, Statement, Units


def unrecorded() -> list[Statement]:
    """A supplier of whose units nothing is recorded has the one in its own row, from the start."""
    suppliers = Supplier.unscoped.filter(market=ROI).exclude(pk__in=UnitEntry.unscoped.values("supplier_id"))
    rows = suppliers.values_list("id", "supplier_unit", "export_arrangement_reference")
    return [
        Statement(supplier_id, unit, START, act=Act.NOMINATE, reference=reference, is_dated=False)
        for supplier_id, unit, reference in rows
        if unit or reference
    ]


def units(without_load: int | None = None) -> Units:
    """As they stand, or as they would if a load were undone."""
    entries = UnitEntry.unscoped.filter(supplier__market=ROI).order_by("id")
    kept = (entry.statement for entry in entries if without_load is None or entry.load_id != without_load)
    return Units([*unrecorded(), *kept])
