"""Dates the units of a store that had one for each supplier, from what its approved runs sent."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from django.db import migrations, models

DAY, START, FOREVER = timedelta(days=1), date(1900, 1, 1), date(9999, 12, 31)


@dataclass
class Stretch:
    """Dates for which a supplier's unit and reference are known to have been the same."""

    supplier_id: str
    unit: str
    reference: str
    first_day: date
    last_day: date


def known_stretches(apps: Any) -> dict[str, list[Stretch]]:
    """A date has the unit of its first approved run. The supplier's present unit follows every approved date."""
    rows = apps.get_model("settlement", "SupplierDay")._base_manager.filter(
        run__approval__isnull=False, import_kwh__isnull=False
    )
    fields = ("supplier_id", "settlement_date", "supplier_unit", "export_arrangement_reference")
    seen = list(rows.order_by("settlement_date", "run__approval__id").values_list(*fields))
    last = apps.get_model("settlement", "ApprovedDay").objects.aggregate(last=models.Max("settlement_date"))["last"]
    for supplier in apps.get_model("register", "Supplier")._base_manager.filter(market="ROI") if last else []:
        seen.append((supplier.id, last + DAY, supplier.supplier_unit, supplier.export_arrangement_reference))
    found: dict[str, list[Stretch]] = defaultdict(list)
    for supplier_id, day, unit, reference in seen:
        before = found[supplier_id][-1] if found[supplier_id] else None
        if before and before.last_day == day:
            continue
        if before and before.unit == unit and before.reference in ("", reference):
            before.reference, before.last_day = reference, day
        else:
            found[supplier_id].append(Stretch(supplier_id, unit, reference, day, day))
    return found


def date_units(apps: Any, editor: Any) -> None:
    """A supplier whose unit never changed needs no entry. An old unit stays its supplier's until another has it."""
    of_supplier, entry = known_stretches(apps), apps.get_model("settlement", "UnitEntry")
    known = [one for stretches in of_supplier.values() for one in stretches]

    def others(one: Stretch, *fields: str) -> list[Stretch]:
        rivals = (other for other in known if other.supplier_id != one.supplier_id)
        return [other for other in rivals if any(getattr(one, f) == getattr(other, f) != "" for f in fields)]

    def since(one: Stretch) -> date:
        rivals = (*of_supplier[one.supplier_id], *others(one, "unit", "reference"))
        return max((other.last_day + DAY for other in rivals if other.last_day < one.first_day), default=START)

    def until(one: Stretch) -> date:
        return min((since(o) - DAY for o in others(one, "unit") if o.first_day > one.last_day), default=FOREVER)

    entry._base_manager.bulk_create(
        entry(
            supplier_id=one.supplier_id,
            unit=one.unit,
            reference=one.reference,
            first_day=since(one),
            last_day=until(one),
            act="nominate",
            is_dated=False,
        )
        for one in known
        if len(of_supplier[one.supplier_id]) > 1 or since(one) != START
    )


class Migration(migrations.Migration):
    dependencies = [("settlement", "0004_dated_units")]

    operations = [migrations.RunPython(date_units, migrations.RunPython.noop)]
