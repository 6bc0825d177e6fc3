"""SVG charts, which are drawn with `{% panel chart %}`, and the trends on tiles. Each also has a text form."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from fractions import Fraction
from typing import Any, NamedTuple

from portal.market import clock
from portal.market.quantities import Exact
from portal.web.slots import Panel, Trend
from portal.web.tags import number

WIDTH, HEIGHT = 760, 230
LEFT, RIGHT, TOP, BOTTOM = 70, 750, 14, 196
TREND_DAYS = 30
_TREND_HEIGHT, _TREND_STEP = 40, 4


class Series(NamedTuple):
    name: str
    values: Sequence[Exact | None]
    tone: str = "a"
    """A colour, `a` to `e`. Actual export is always a, deemed b, and waiting c."""


def bar_chart(title: str, labels: Sequence[str], series: Sequence[Series], unit: str = "", places: int = 0) -> Panel:
    """Return a chart with a bar for each label and the series stacked. Negative values hang below the axis."""
    columns = [[float(one.values[n] or 0) for one in series] for n in range(len(labels))]
    ends = [sum(v for v in column if (v > 0) == up) for column in columns for up in (True, False)]
    chart = _Chart(title, labels, series, unit, places, ends)
    bars = []
    for n, column in enumerate(columns):
        stacked = {True: 0.0, False: 0.0}
        for one, value in zip(series, column, strict=True):
            if value:
                base = stacked[value > 0]
                stacked[value > 0] += value
                top, bottom = sorted((chart.y(base), chart.y(base + value)))
                box = (chart.x(n) - chart.step * 0.4, top, chart.step * 0.8, max(bottom - top, 0.5))
                tip = f"{labels[n]}: {one.name} {number(one.values[n], places)} {unit}"
                bars.append(([f"{side:.1f}" for side in box], one.tone, tip))
    return chart.panel(bars=bars)


def line_chart(title: str, labels: Sequence[str], series: Sequence[Series], unit: str = "", places: int = 0) -> Panel:
    """Return a chart with a line for each series, broken where a value is None."""
    chart = _Chart(title, labels, series, unit, places, [float(v) for s in series for v in s.values if v is not None])
    lines = []
    for one in series:
        moves = (
            f"{'M' if n == 0 or one.values[n - 1] is None else 'L'}{chart.x(n):.1f} {chart.y(float(value)):.1f}h0"
            for n, value in enumerate(one.values)
            if value is not None
        )
        lines.append(("".join(moves), one.tone))
    return chart.panel(lines=lines)


def brief(day: date) -> str:
    return f"{day.day} {day:%b}"


def trend(caption: str, points: Sequence[tuple[str, Exact]]) -> Trend | None:
    """Return a tile's chart of (label, value) points, or None if there is one point or every value is zero."""
    if len(points) < 2 or not any(value for _, value in points):
        return None
    lowest, highest = (choose(points, key=lambda point: point[1]) for choose in (min, max))
    bars = []
    for n, (label, value) in enumerate(points):
        height = 1 + math.ceil((_TREND_HEIGHT - 1) * Fraction(value) / Fraction(highest[1])) if value > 0 else 1
        bars.append(((n * _TREND_STEP, _TREND_HEIGHT - height, _TREND_STEP - 1, height), f"{label}: {number(value)}"))
    named = {"First": points[0], "Lowest": lowest, "Highest": highest, "Latest": points[-1]}
    summary = " ".join(f"{name} {number(value)} ({label})." for name, (label, value) in named.items())
    return Trend(caption, summary, f"{len(points) * _TREND_STEP - 1} {_TREND_HEIGHT}", bars)


def daily_trend(caption: str, by_day: Mapping[date, Exact], last: date) -> Trend | None:
    """Return a tile's chart of the `TREND_DAYS` that end on a date."""
    days = clock.days(last - clock.DAY * (TREND_DAYS - 1), last)
    return trend(f"{caption}, last {TREND_DAYS} days", [(brief(day), by_day.get(day, 0)) for day in days])


class _Chart:
    def __init__(
        self, title: str, labels: Sequence[str], series: Sequence[Series], unit: str, places: int, ends: list[float]
    ) -> None:
        self.title, self.labels, self.series, self.unit, self.places = title, labels, series, unit, places
        low, high = min([0, *ends]), max([0, *ends])
        rough = max((high - low) / 4, 10**-places) if high > low else 1
        power = 10 ** math.floor(math.log10(rough))
        self.tick = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough)
        self.lowest = math.floor(low / self.tick)
        self.highest = max(math.ceil(high / self.tick), self.lowest + 1)
        self.step = (RIGHT - LEFT) / max(len(labels), 1)

    def x(self, position: int) -> float:
        return LEFT + self.step * (position + 0.5)

    def y(self, value: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * (value / self.tick - self.lowest) / (self.highest - self.lowest)

    def panel(self, **marks: Any) -> Panel:
        decimals = max(0, -math.floor(math.log10(self.tick)))
        levels = [n * self.tick for n in range(self.lowest, self.highest + 1)]
        count, longest = len(self.labels), max(map(len, self.labels), default=0)
        on_a_phone = 10 if longest <= 4 else 6 if longest <= 8 else 4
        # A date between two labels can be guessed, but a supplier's ID or a band cannot.
        every = 1 if count <= (24 if longest <= 4 else 8) else math.ceil(count / min(on_a_phone, 6))
        context = {
            "title": self.title,
            "unit": self.unit,
            "series": self.series,
            "size": f"{WIDTH} {HEIGHT}",
            "left": LEFT,
            "right": RIGHT,
            "levels": [(f"{self.y(level):.1f}", f"{level:,.{decimals}f}") for level in levels],
            "ticks": [(f"{self.x(n):.1f}", self.labels[n]) for n in range(0, count, every)],
            "is_dense": every == 1 and count > on_a_phone,
            "figures": [
                (label, [number(one.values[n], self.places) for one in self.series])
                for n, label in enumerate(self.labels)
            ],
        }
        return Panel("web/chart.html", context | marks)
