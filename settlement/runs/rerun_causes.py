"""Says why a later run's figures differ from those of the previous approved run of the same dates."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from django.db.models import QuerySet

from portal.market.wording import counted
from portal.web.tags import difference
from settlement.models import SupplierDay
from settlement.runs.figures import Comparison


class _Netted:
    """The units, references and import of some supplier-days, by date and supplier."""

    def __init__(self, rows: QuerySet[SupplierDay]) -> None:
        self.units: dict[tuple[date, str], str] = {}
        self.references: dict[tuple[date, str], str] = {}
        self.imports: dict[date, dict[tuple[str, str], list[str]]] = defaultdict(dict)
        fields = ("supplier_unit", "export_arrangement_reference", "settled_days", "total_import_kwh", "import_kwh")
        netted = rows.filter(import_kwh__isnull=False).values_list("settlement_date", "supplier_id", *fields)
        for day, supplier_id, unit, reference, settled_days, total_import, half_hours in netted:
            if settled_days:
                self.units[day, supplier_id], self.references[day, supplier_id] = unit, reference
            if Decimal(total_import):
                self.imports[day][supplier_id, unit] = half_hours


def sentences(comparison: Comparison) -> list[str]:
    """Return a sentence for each kind of input that changed, and then one for their effect on the net."""
    change, causes = comparison.change, []
    then, now = _Netted(comparison.rows_before), _Netted(comparison.rows_now)
    if comparison.bridge.steps:
        causes.append(f"Some site-days changed. Total export is {_against_before(change.kwh, 4, 'kWh')}.")
    if comparison.other_losses:
        causes.append(
            f"The loss factors or their hours changed on {counted(comparison.other_losses, 'date')}. "
            f"Total loss-adjusted export is {_against_before(change.adjusted_kwh, 3, 'kWh')}."
        )
    if days := sum(_differ(then.imports[day], now.imports[day]) for day in {*then.imports, *now.imports}):
        total = _against_before(change.import_kwh, 3, "kWh")
        causes.append(f"Import changed on {counted(days, 'date')}. Total import is {total}.")
    causes += _replaced("supplier unit", then.units, now.units)
    causes += _replaced("Export Arrangement Reference", then.references, now.references)
    if not causes and not change.net_mwh:
        return ["Nothing changed. This run has the same figures."]
    return [*causes, f"The total net is {_against_before(change.net_mwh, 6, 'MWh')}."]


def _against_before(change: Decimal, places: int, unit: str) -> str:
    if not change:
        return "the same"
    return f"{difference(abs(change), places)} {unit} {'higher' if change > 0 else 'lower'}"


def _differ(then: dict[tuple[str, str], list[str]], now: dict[tuple[str, str], list[str]]) -> bool:
    """Return whether a date's import differs. Unequal text can still be the same number, as with 10 and 10.0."""
    return then.keys() != now.keys() or any(
        then[key] != now[key] and list(map(Decimal, then[key])) != list(map(Decimal, now[key])) for key in then
    )


def _replaced(noun: str, then: dict[tuple[date, str], str], now: dict[tuple[date, str], str]) -> list[str]:
    days: dict[tuple[str, str, str], int] = defaultdict(int)
    for key in then.keys() & now.keys():
        if then[key] != now[key]:
            days[key[1], then[key], now[key]] += 1
    return [
        f"The {noun} for the export of {supplier_id} changed from {old} to {new} on {counted(count, 'date')}."
        for (supplier_id, old, new), count in sorted(days.items())
    ]
