"""The dated parameters of the export rules. A read date is decided by the values in force on it."""

from collections.abc import Callable
from datetime import date
from functools import cache, partial
from typing import Any

from exports.rules import Terms
from portal.access import roles
from portal.intake import cells
from portal.market.parties import ROI
from portal.operations.models import ParameterValue
from portal.operations.parameters import Parameter, timelines

_parameter = partial(Parameter, editors=roles.ESBN, market=ROI)
_deciding = partial(_parameter, effect="exports.parameter_effects.tables")
_percent = cells.Number(places=3, most=100)
_CRU = "CRU/21/131, as suppliers publish it"

DAY_ONE = _deciding("exports.day_one", "Day 1", "2022-02-15", cells.day, note="WP0031 point 47")
CAPACITY_FACTOR = _deciding("exports.capacity_factor", "Capacity factor", "9.7", _percent, unit="%", note=_CRU)
EXPORT_FACTOR = _deciding("exports.export_factor", "Export factor", "35", _percent, unit="%", note=_CRU)
DATA_WAIT = _parameter(
    "exports.data_wait", "Wait for missing data", "7", cells.whole(1, 365), unit="days", note="WP0031 scenario 2"
)
METER_WAIT = _deciding(
    "exports.meter_wait", "Wait for a smart meter", "120", cells.whole(0, 3650), unit="days", note="WP0031 point 15"
)
METER_WAIT_FROM = _deciding(
    "exports.meter_wait_from",
    "First read date deemed because no smart meter is installed",
    "2024-08-28",
    cells.day,
    note="Our own choice: the date of WP0031 v3",
)
PLAUSIBLE_MULTIPLE = _parameter(
    "exports.plausible_multiple",
    "Highest valid interval: multiple of the MEC",
    "2",
    cells.Number(places=2, least=1, most=10),
    note="Our own choice",
)
PLAUSIBLE_MARGIN = _parameter(
    "exports.plausible_margin",
    "Highest valid interval: margin added to the multiple of the MEC",
    "5",
    cells.Number(places=3, most=100),
    unit="kW",
    note="Our own choice",
)
HOLD_DAYS = _parameter(
    "exports.hold_days",
    "Run check: put days on hold only if the metered site-days to be deemed exceed",
    "100",
    cells.whole(0, 100_000_000),
    note="Our own choice",
)
HOLD_PERCENT = _parameter(
    "exports.hold_percent",
    "Run check: put days on hold only if the share of metered site-days to be deemed is above",
    "20",
    _percent,
    unit="%",
    note="Our own choice",
)

_ours = partial(_parameter, note="Our own choice")
_usual = {name: str(value) for name, value in Terms._field_defaults.items()}
_energy = cells.Number(places=3, most=1000)

UNFINISHED_WAIT = _parameter(
    "exports.unfinished_wait",
    "Wait for the rest of an unfinished day",
    _usual["unfinished_wait_days"],
    cells.whole(0, 365),
    unit="days",
    note="Our own choice. 0 gives the literal reading of WP0031 scenario 3",
)
DISAGREEMENT_KWH = _ours(
    "exports.disagreement_kwh",
    "Register check: a day's intervals and register must differ by more than",
    _usual["disagreement_kwh"],
    _energy,
    unit="kWh",
)
DISAGREEMENT_PERCENT = _ours(
    "exports.disagreement_percent",
    "Register check: the difference, as a share of the larger figure, must be above",
    _usual["disagreement_percent"],
    _percent,
    unit="%",
)
REGISTER_REACH = _ours(
    "exports.register_reach",
    "Register check: furthest register read to compare a day with",
    _usual["register_reach_days"],
    cells.whole(1, 62),
    unit="days",
)
MEAN_MULTIPLE = _ours(
    "exports.mean_multiple",
    "Export ceiling for a site: multiple of the MEC",
    _usual["mean_mec_multiple"],
    cells.Number(places=2, least=1, most=10),
)
MEAN_MARGIN = _ours(
    "exports.mean_margin",
    "Export ceiling for a site: margin added to the multiple of the MEC",
    _usual["mean_margin_kw"],
    _energy,
    unit="kW",
)
FEED_DAYS = _ours(
    "exports.feed_days",
    "Feed check: applies to a date that has more complete site-days than",
    _usual["feed_days"],
    cells.whole(0, 100_000_000),
)
FEED_PERCENT = _ours(
    "exports.feed_percent",
    "Feed check: hold a date if the share of its site-days that are zero or repeated is above",
    _usual["feed_percent"],
    _percent,
    unit="%",
)
REGISTERS_BEGAN = _ours(
    "exports.registers_began",
    "Register check: earliest date on which a register can have started counting",
    _usual["registers_began"],
    cells.day,
)
NIGHT_KWH = _ours(
    "exports.night_kwh", "Warn of export between 23:00 and 04:00 above", _usual["night_kwh"], _energy, unit="kWh"
)
PEAK_INTERVALS = _ours(
    "exports.peak_intervals",
    "Export ceiling for a site: fewest intervals above the ceiling that put a day on hold",
    _usual["peak_intervals"],
    cells.whole(1, 46),
)
WRONG_FILE_DAYS = _ours(
    "exports.wrong_file_days",
    "Meter file check: applies to a meter's file that covers at least",
    _usual["wrong_file_days"],
    cells.whole(1, 3650),
    unit="days",
)
WRONG_FILE_PERCENT = _ours(
    "exports.wrong_file_percent",
    "Meter file check: hold all of a meter's days if the share over the export ceiling is above",
    _usual["wrong_file_percent"],
    _percent,
    unit="%",
)
FEED_PEAK_PERCENT = _ours(
    "exports.feed_peak_percent",
    "Feed check: hold a date if the share of its site-days over the export ceiling is above",
    _usual["feed_peak_percent"],
    _percent,
    unit="%",
)
CUT_OFF_METERS = _ours(
    "exports.cut_off_meters",
    "Cut-off feed: fewest meters whose data must stop together",
    _usual["cut_off_meters"],
    cells.whole(1, 100_000_000),
)
CUT_OFF_PERCENT = _ours(
    "exports.cut_off_percent",
    "Cut-off feed: the share of a date's meters that stop together must be above",
    _usual["cut_off_percent"],
    _percent,
    unit="%",
)
CUT_OFF_MINUTES = _ours(
    "exports.cut_off_minutes",
    "Cut-off feed: meters count as stopping together if they stop within",
    _usual["cut_off_minutes"],
    cells.whole(0, 1440),
    unit="minutes",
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
    UNFINISHED_WAIT,
    DISAGREEMENT_KWH,
    DISAGREEMENT_PERCENT,
    REGISTER_REACH,
    MEAN_MULTIPLE,
    MEAN_MARGIN,
    FEED_DAYS,
    FEED_PERCENT,
    REGISTERS_BEGAN,
    NIGHT_KWH,
    PEAK_INTERVALS,
    WRONG_FILE_DAYS,
    WRONG_FILE_PERCENT,
    FEED_PEAK_PERCENT,
    CUT_OFF_METERS,
    CUT_OFF_PERCENT,
    CUT_OFF_MINUTES,
)


def terms(as_of_revision: int | None = None) -> Callable[[date], Terms]:
    """Return a function that gives the terms in force on a read date."""
    values_on = timelines(_OF_TERMS, as_of_revision)
    return cache(lambda day: Terms._make(value_on(day) for value_on in values_on))


def field_of(parameter: Parameter[Any]) -> str:
    """Return the name of a parameter's field in `Terms`."""
    return Terms._fields[_OF_TERMS.index(parameter)]


def change_dates() -> set[date]:
    """Return every date from which one of these parameters has a new value."""
    return set(ParameterValue.objects.filter(name__startswith="exports.").values_list("effective_from", flat=True))
