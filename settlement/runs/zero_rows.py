"""Rows of zeros, which take back the messages of earlier runs that a later run does not replace."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from portal.market import clock
from portal.market.clock import DateRange
from settlement.models import Purpose, SupplierDay


def sent_before(month: DateRange) -> dict[date, list[SupplierDay]]:
    """Return, for each date, the netted rows of every approved run, oldest first."""
    rows = SupplierDay.unscoped.filter(
        run__approval__isnull=False, settlement_date__range=month, import_kwh__isnull=False
    )
    by_day = defaultdict(list)
    for row in rows.defer("watts", "import_kwh").order_by("id"):
        by_day[row.settlement_date].append(row)
    return by_day


def blank_row(run_id: int, day: date, supplier_id: str, **fields: Any) -> SupplierDay:
    """Return an unsaved supplier-day with neither export nor import."""
    zeros = dict.fromkeys(("issued_days", "issued_w", "settled_days", "settled_w", "deemed_w", "rounded_wh"), 0)
    texts = dict.fromkeys(("total_adjusted_kwh", "total_import_kwh"), "0")
    key = {"run_id": run_id, "settlement_date": day, "supplier_id": supplier_id}
    return SupplierDay(**key | zeros | texts | {"watts": [0] * clock.half_hours(day)} | fields)


def rows_of_zeros(run_id: int, earlier: list[SupplierDay], rows: Iterable[SupplierDay]) -> Iterator[SupplierDay]:
    """Yield a row of zeros for each earlier message of a date that `rows` do not replace.

    A recipient files a 598 by its reference and a 590 or 596 by its unit, so a replacement must match on those.
    """
    netted = [row for row in rows if row.import_kwh is not None]
    references = {(row.supplier_id, row.export_arrangement_reference) for row in netted if row.settled_days}
    copies, units = {(row.supplier_id, row.supplier_unit) for row in netted}, {row.supplier_unit for row in netted}
    for old in reversed(earlier):
        supplier_id, unit, reference = old.supplier_id, old.supplier_unit, old.export_arrangement_reference
        key = run_id, old.settlement_date, supplier_id
        if old.settled_days and (supplier_id, reference) not in references:
            references.add((supplier_id, reference))
            yield blank_row(*key, purpose=Purpose.ZERO_598, supplier_unit=unit, export_arrangement_reference=reference)
        if (supplier_id, unit) not in copies:
            yield blank_row(*key, purpose=Purpose.ZERO_596 if unit in units else Purpose.ZERO_590, supplier_unit=unit)
            copies.add((supplier_id, unit))
            units.add(unit)
