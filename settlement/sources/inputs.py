"""What settlement needs besides issued export, as it stands now."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, time
from decimal import Decimal

from django.db.models import QuerySet

from portal.intake.models import Load
from portal.market import clock
from portal.market.parties import ROI
from portal.operations.parameters import timelines
from portal.register.models import Supplier, in_force
from settlement import parameters
from settlement.models import ImportDay, LossFactor
from settlement.rules import Losses
from settlement.runs.dates import DateRange
from settlement.units import stored

LOCK = "settlement"
"""Held by whatever changes loss factors, import or units, and by whatever writes, approves or discards a run.

Whatever needs the register's lock too takes that one first.
"""
NOBODY = ""


def standing_loss_factors() -> QuerySet[LossFactor]:
    return LossFactor.unscoped.exclude(load__state=Load.State.UNDONE)


def ended_days(rows: Iterable[LossFactor]) -> Iterator[date]:
    """The dates of some factors that a run could have settled."""
    for first, last in {(row.first_day, min(row.last_day, clock.today())) for row in rows}:
        yield from clock.days(first, last)


def loss_factors(span: DateRange) -> dict[date, LossFactor]:
    found: dict[date, LossFactor] = {}
    for row in standing_loss_factors().filter(in_force(*span)).order_by("id"):
        found |= dict.fromkeys(clock.days(max(row.first_day, span[0]), min(row.last_day, span[1])), row)
    return found


class Inputs:
    """For the dates of one month at most."""

    def __init__(self, span: DateRange) -> None:
        self.suppliers = Supplier.unscoped.filter(market=ROI).in_bulk()
        self.units = stored.units()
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
        """For each of its units that has any: by half-hour, with None for one that is missing.

        NOBODY has the units that are no supplier's on that date, unless their import is all zeros.
        """
        return {unit: row.half_hours for unit, row in self._imports.get((supplier_id, day), {}).items()}
