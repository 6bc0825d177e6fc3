"""The effect of a change to the hours of the Day and Night loss factors."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import time
from decimal import Decimal
from typing import Any

from portal.market.clock import DateRange
from portal.operations.effect_tables import EffectTable, supplier_rows
from portal.operations.parameters import Parameter
from settlement import parameters, rules
from settlement.models import ApprovedDay, Day, SupplierDay


def tables(parameter: Parameter[Any], value: str, dates: DateRange) -> Iterator[EffectTable]:
    """Compare each date's latest approved export with the same export under the new hours."""
    runs = ApprovedDay.latest_runs(dates)
    in_runs = {"run__in": set(runs.values()), "settlement_date__range": dates}
    losses = {
        (day.run_id, day.settlement_date): _with_value(day.losses, parameter, value)
        for day in Day.objects.filter(**in_runs).defer("consignments")
        if day.losses and runs[day.settlement_date] == day.run_id
    }
    differing = defaultdict(list)
    for row in SupplierDay.unscoped.filter(**in_runs, import_kwh__isnull=False, settled_days__gt=0):
        if new_losses := losses.get((row.run_id, row.settlement_date)):
            new = sum(one.adjusted_kwh for one in rules.quarter_hours(row.settlement_date, row.watts, new_losses))
            if new != (old := Decimal(row.total_adjusted_kwh)):
                differing[row.supplier_id].append((1, old, new, new - old))
    figures = {supplier: [sum(column) for column in zip(*rows, strict=True)] for supplier, rows in differing.items()}
    yield EffectTable(
        "Approved dates that would differ",
        "These dates stay as approved, and are listed as changed until a later run settles them. The kWh are "
        "loss-adjusted export."
        if figures
        else "No approved date is affected. Later runs use the new hours.",
        ("Supplier", "Dates", "Approved kWh", "New kWh", "Difference in kWh"),
        supplier_rows(figures, (0, 3, 3, 3)),
    )


def _with_value(losses: rules.Losses, parameter: Parameter[Any], value: str) -> rules.Losses:
    if parameter == parameters.BAND_CLOCK:
        return losses._replace(on_gmt=value == "GMT")
    at = time.fromisoformat(value)
    return losses._replace(day_starts=at) if parameter == parameters.DAY_STARTS else losses._replace(night_starts=at)
