"""Reads the current loss factors, import and supplier units."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, time
from decimal import Decimal
from functools import cached_property

from django.db.models import Max, Min, QuerySet

from portal.intake.models import Load
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import ROI
from portal.operations.parameters import timelines
from portal.register.models import Supplier, in_force
from settlement import parameters
from settlement.models import ImportDay, LossFactor, UnitEntry
from settlement.rules import Losses

LOCK = "settlement"
"""Held while changing loss factors, import or units, and while writing, approving or discarding a run.

Code that also needs the register's lock takes the register's lock first.
"""
NOBODY = ""


def current_loss_factors() -> QuerySet[LossFactor]:
    return LossFactor.unscoped.exclude(load__state=Load.State.UNDONE)


def ended_days(rows: Iterable[LossFactor]) -> Iterator[date]:
    """Yield the dates, up to today, that some loss factors cover. A run can have settled no others."""
    for first, last in {(row.first_day, min(row.last_day, clock.today())) for row in rows}:
        yield from clock.days(first, last)


def loss_factors(span: DateRange) -> dict[date, LossFactor]:
    by_day: dict[date, LossFactor] = {}
    for row in current_loss_factors().filter(in_force(*span)).order_by("id"):
        by_day |= dict.fromkeys(clock.days(max(row.first_day, span[0]), min(row.last_day, span[1])), row)
    return by_day


class Inputs:
    """The current suppliers, units, loss factors and import, for the dates of one month at most."""

    def __init__(self, span: DateRange) -> None:
        self.suppliers = Supplier.unscoped.filter(market=ROI).in_bulk()
        self.units = UnitEntry.timeline()
        day_starts, night_starts, band_clock = timelines(parameters.BANDS)
        self.losses = {
            day: Losses(
                row.day_factor,
                row.night_factor,
                time.fromisoformat(day_starts(day)),
                time.fromisoformat(night_starts(day)),
                band_clock(day) == "GMT",
            )
            for day, row in loss_factors(span).items()
        }
        self._imports: dict[tuple[str, date], dict[str, ImportDay]] = defaultdict(dict)
        for row in ImportDay.unscoped.filter(settlement_date__range=span).order_by("supplier_unit"):
            holder = self.units.holder(row.supplier_unit, row.settlement_date)
            if holder or any(Decimal(kwh) for kwh in row.kwh if kwh):
                self._imports[holder or NOBODY, row.settlement_date][row.supplier_unit] = row

    def imports_of(self, supplier_id: str, day: date) -> dict[str, list[Decimal | None]]:
        """Return the half-hourly import of each of a supplier's units that has any, with None for a missing value.

        Pass `NOBODY` for the units that belong to no supplier on that date, leaving out those whose import is all
        zeros.
        """
        return {unit: row.half_hours for unit, row in self._imports.get((supplier_id, day), {}).items()}

    def skipped_units(self, supplier_id: str, day: date) -> list[str]:
        """Return a supplier's units that have import both before and after a date, but none on it."""
        loaded = self._imports.get((supplier_id, day), {})
        return [
            unit
            for unit, first_day, last_day in self._import_spans
            if first_day < day < last_day and unit not in loaded and self.units.holder(unit, day) == supplier_id
        ]

    @cached_property
    def _import_spans(self) -> list[tuple[str, date, date]]:
        by_unit = ImportDay.unscoped.values_list("supplier_unit").order_by("supplier_unit")
        return list(by_unit.annotate(Min("settlement_date"), Max("settlement_date")))
