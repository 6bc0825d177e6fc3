"""Shapes of a day that are odd for solar panels. They hold nothing back: batteries, wind and hydro make both."""

from collections.abc import Iterator

import numpy as np

from exports.reads import intervals
from exports.rules import Doubt, Terms
from portal.market.quantities import fixed, thousandths

_BEFORE_FOUR, _AFTER_ELEVEN = 8, 2
"""Half-hours, on a day of 48. It is dark then all year, all over Ireland."""


def about(grid: intervals.Grid, terms: Terms) -> Iterator[tuple[int, Doubt, str]]:
    """The position of each odd day among some of one date, with what is odd."""
    early = _BEFORE_FOUR + grid.shape[1] - 48  # the clocks change before four
    night_w = grid[:, :early].sum(axis=1) + grid[:, -_AFTER_ELEVEN:].sum(axis=1)
    for position in np.flatnonzero(night_w).tolist():
        watts, at_night = grid[position], int(night_w[position])
        if (watts == watts[0]).all():
            yield position, Doubt.ONE_VALUE_ALL_DAY, f"{thousandths(int(watts[0]))} kW"
        elif at_night > terms.night_kwh * 2000:
            yield position, Doubt.EXPORT_AT_NIGHT, f"{fixed(intervals.kwh(at_night))} kWh between 23:00 and 04:00"
