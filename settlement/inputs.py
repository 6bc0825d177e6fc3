"""What settlement needs besides issued export, as it stands now."""

from datetime import date, time
from decimal import Decimal

from portal.market import clock
from portal.market.parties import ROI
from portal.register.models import Supplier, in_force
from settlement import parameters
from settlement.dates import Span
from settlement.models import ImportDay, LossFactor
from settlement.rules import Losses

LOCK = "settlement"
"""Held by whatever changes loss factors or import, and by whatever writes, approves or discards a run."""


def loss_factors(span: Span) -> dict[date, LossFactor]:
    found: dict[date, LossFactor] = {}
    for row in LossFactor.unscoped.filter(in_force(*span)).order_by("id"):
        found |= dict.fromkeys(clock.days(max(row.first_day, span[0]), min(row.last_day, span[1])), row)
    return found


class Inputs:
    """For the dates of one month at most."""

    def __init__(self, span: Span) -> None:
        self.suppliers = Supplier.unscoped.filter(market=ROI).in_bulk()
        day_starts, night_starts = parameters.DAY_STARTS.timeline(), parameters.NIGHT_STARTS.timeline()
        self.losses = {
            day: Losses(
                row.day_factor,
                row.night_factor,
                time.fromisoformat(day_starts(day)),
                time.fromisoformat(night_starts(day)),
            )
            for day, row in loss_factors(span).items()
        }
        units = [supplier.supplier_unit for supplier in self.suppliers.values()]
        rows = ImportDay.unscoped.filter(settlement_date__range=span, supplier_unit__in=units)
        self._imports = {(row.supplier_unit, row.settlement_date): row for row in rows}

    def import_kwh(self, supplier: Supplier, day: date) -> list[Decimal | None] | None:
        """By half-hour, with None for one that is missing. None if nothing is loaded for the date."""
        row = self._imports.get((supplier.supplier_unit, day))
        return row.half_hours if row else None
