"""The dated parameters of the export rules. A read date is decided by the values in force on it."""

from collections.abc import Callable
from datetime import date
from functools import cache, partial

from exports.rules import Terms
from portal.accounts import roles
from portal.intake import cells
from portal.market.parties import ROI
from portal.operations.parameters import Parameter, timelines

_parameter = partial(Parameter, editors=roles.ESBN, market=ROI)
_percent = cells.Number(places=3, most=100)
_CRU = "CRU/21/131, as suppliers publish it"

DAY_ONE = _parameter("exports.day_one", "Day 1", "2022-02-15", cells.day, note="WP0031 point 47")
CAPACITY_FACTOR = _parameter("exports.capacity_factor", "Capacity factor", "9.7", _percent, unit="%", note=_CRU)
EXPORT_FACTOR = _parameter("exports.export_factor", "Export factor", "35", _percent, unit="%", note=_CRU)
DATA_WAIT = _parameter(
    "exports.data_wait", "Wait for missing data", "7", cells.whole(1, 365), unit="days", note="WP0031 scenario 2"
)
METER_WAIT = _parameter(
    "exports.meter_wait", "Wait for a smart meter", "120", cells.whole(0, 3650), unit="days", note="WP0031 point 15"
)
METER_WAIT_FROM = _parameter(
    "exports.meter_wait_from",
    "First read date deemed for want of a smart meter",
    "2024-08-28",
    cells.day,
    note="Ours: the date of WP0031 v3",
)
PLAUSIBLE_MULTIPLE = _parameter(
    "exports.plausible_multiple",
    "Highest plausible interval: multiple of the MEC",
    "2",
    cells.Number(places=2, least=1, most=10),
    note="Ours",
)
PLAUSIBLE_MARGIN = _parameter(
    "exports.plausible_margin",
    "Highest plausible interval: margin on top",
    "5",
    cells.Number(places=3, most=100),
    unit="kW",
    note="Ours",
)
HOLD_DAYS = _parameter(
    "exports.hold_days",
    "Hold a run that would deem more metered site-days than",
    "1000",
    cells.whole(0, 100_000_000),
    note="Ours",
)
HOLD_PERCENT = _parameter(
    "exports.hold_percent", "Hold only if their share of those decided is above", "20", _percent, unit="%", note="Ours"
)

_OF_TERMS = (
    DAY_ONE,
    CAPACITY_FACTOR,
    EXPORT_FACTOR,
    DATA_WAIT,
    METER_WAIT,
    METER_WAIT_FROM,
    PLAUSIBLE_MULTIPLE,
    PLAUSIBLE_MARGIN,
)


def terms(as_of_revision: int | None = None) -> Callable[[date], Terms]:
    """The terms for any read date."""
    values_on = timelines(_OF_TERMS, as_of_revision)
    return cache(lambda day: Terms._make(value_on(day) for value_on in values_on))
