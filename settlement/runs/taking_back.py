"""What earlier runs sent that a later one does not replace, and so must take back with zeros."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from portal.market import clock
from settlement.models import Purpose, SupplierDay
from settlement.runs.dates import DateRange


def sent_before(month: DateRange) -> dict[date, list[SupplierDay]]:
    """The rows of every approved run of some dates, oldest first."""
    rows = SupplierDay.unscoped.filter(
        run__approval__isnull=False, settlement_date__range=month, import_kwh__isnull=False
    )
    found = defaultdict(list)
    for row in rows.defer("watts", "import_kwh").order_by("id"):
        found[row.settlement_date].append(row)
    return found


def blank_row(run_id: int, day: date, supplier_id: str, **fields: Any) -> SupplierDay:
    """With neither export nor import."""
    nothing = dict.fromkeys(("issued_days", "issued_w", "settled_days", "settled_w", "deemed_w", "rounded_wh"), 0)
    texts = dict.fromkeys(("total_adjusted_kwh", "total_import_kwh"), "0")
    whose = {"run_id": run_id, "settlement_date": day, "supplier_id": supplier_id}
    return SupplierDay(**whose | nothing | texts | {"watts": [0] * clock.half_hours(day)} | fields)


def rows_of_zeros(run_id: int, earlier: list[SupplierDay], rows: Iterable[SupplierDay]) -> Iterator[SupplierDay]:
    """For one date. A recipient files a 598 by its reference and a 590 or 596 by its unit, so each is replaced so."""
    netted = [row for row in rows if row.import_kwh is not None]
    references = {(row.supplier_id, row.export_arrangement_reference) for row in netted if row.settled_days}
    copies, units = {(row.supplier_id, row.supplier_unit) for row in netted}, {row.supplier_unit for row in netted}
    for old in reversed(earlier):
        whose, unit, reference = old.supplier_id, old.supplier_unit, old.export_arrangement_reference
        same = run_id, old.settlement_date, whose
        if old.settled_days and (whose, reference) not in references:
            references.add((whose, reference))
            yield blank_row(*same, purpose=Purpose.ZERO_598, supplier_unit=unit, export_arrangement_reference=reference)
        if (whose, unit) not in copies:
            yield blank_row(*same, purpose=Purpose.ZERO_596 if unit in units else Purpose.ZERO_590, supplier_unit=unit)
            copies.add((whose, unit))
            units.add(unit)
