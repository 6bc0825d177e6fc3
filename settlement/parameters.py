"""The dated parameters of settlement."""

import re
from functools import partial

from portal.access import roles
from portal.intake import cells
from portal.market.parties import ROI
from portal.operations.parameters import Parameter

_parameter = partial(Parameter, editors=roles.MRSO, market=ROI)
_deciding = partial(_parameter, effect="settlement.parameter_effects.tables")


def _clock_time(text: str) -> str:
    match = re.fullmatch(r"([01]?\d|2[0-3]):(00|15|30|45)", text, re.ASCII)
    if not match:
        raise ValueError(f"{cells.quoted(text)} is not a time on the quarter-hour, such as 08:00")
    return text.zfill(5)


DAY_STARTS = _deciding(
    "settlement.day_starts", "Day loss factor applies from", "08:00", _clock_time, note="Our own choice"
)
NIGHT_STARTS = _deciding(
    "settlement.night_starts", "Night loss factor applies from", "23:00", _clock_time, note="Our own choice"
)
BAND_CLOCK = _deciding(
    "settlement.band_clock",
    "Time zone of the Day and Night loss factor hours",
    "Irish time",
    cells.choice("Irish time", "GMT"),
    note="Our own choice. Irish time, or GMT all year",
)
BANDS = (DAY_STARTS, NIGHT_STARTS, BAND_CLOCK)
IMPORT_RATIO = _parameter(
    "settlement.import_ratio",
    "Ask to confirm a day's import if it is this far above or below the unit's median day",
    "10",
    cells.whole(2, 1000),
    unit="times",
    note="Our own choice",
)
ARREARS = _parameter(
    "settlement.arrears",
    "Time from the end of a month until its M+4 run is drafted",
    "65",
    cells.whole(1, 120),
    unit="days",
    note="WP0031 step five",
)
M13_ARREARS = _parameter(
    "settlement.m13_arrears",
    "Time from the end of a month until its M+13 run is drafted",
    "335",
    cells.whole(121, 390),
    unit="days",
    note="Our own choice. It leaves a month to approve the run before M+13",
)
