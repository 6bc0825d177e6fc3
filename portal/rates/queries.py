from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from portal.rates.models import DuosRate


class Rate(NamedTuple):
    """A DUoS group's charges on a day. A charge that was never loaded is None."""

    standing_charge: Decimal | None = None
    """The charge for a year."""
    capacity_charge: Decimal | None = None
    """The charge for a kVA for a year."""
    unit_rate: Decimal | None = None
    """The charge for a kWh."""
    vat_percent: Decimal | None = None


def timeline(duos_group: str) -> Callable[[date], Rate]:
    """Return a function that gives a DUoS group's rate on any day. The store is queried only once."""
    rows = DuosRate.unscoped.filter(duos_group=duos_group).order_by("-id")
    spans = list(rows.values_list("first_day", "last_day", *Rate._fields))

    @cache
    def on(day: date) -> Rate:
        covering = [charges for first, last, *charges in spans if first <= day <= last]
        return Rate(*(next((v for v in values if v is not None), None) for values in zip(*covering, strict=True)))

    return on
