"""Loads supplier units' import. A file may give it by quarter-hour or by half-hour, and need not say which."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from decimal import Decimal
from statistics import median_low
from typing import NamedTuple

from portal.intake import cells, effects
from portal.intake.kinds import Intake
from portal.intake.report import Report
from portal.intake.table import Column
from portal.market import clock
from portal.register.loaders import reference
from portal.store import locks
from portal.web.tags import number
from settlement import dates, parameters
from settlement.models import ImportDay, UnitEntry
from settlement.runs import changed_dates
from settlement.sources import inputs
from settlement.units.timeline import UnitTimeline

UNIT, START, KWH, MINUTES = "Supplier Unit", "Interval Start", "Import kWh", "Minutes"
_QUARTER_HOUR = timedelta(minutes=15)
_MEDIAN_DAYS = 31
"""A unit's median day is taken over this many loaded days on each side, so that it follows the unit's growth."""


def _quarter_hour(cell: str) -> tuple[date, int]:
    """Parse an interval's start into its settlement date and its position among that date's quarter-hours."""
    start: datetime = cells.moment(cell)
    if start.tzinfo is None:
        raise ValueError(
            f"{cells.quoted(cell)} has no offset, so it could be UTC or Irish time. "
            "Write it like 2026-06-24T00:00:00+01:00"
        )
    day = start.astimezone(clock.IRELAND).date()
    place, rest = divmod(start - clock.day_start(day), _QUARTER_HOUR)
    if rest:
        raise ValueError(f"{cells.quoted(cell)} is not the start of a quarter-hour")
    return day, place


COLUMNS = [
    Column(UNIT, reference, hint="Such as SU_400001"),
    Column(
        START, _quarter_hour, hint="With its offset from UTC, such as 2026-06-24T00:00:00+01:00", within_a_year=True
    ),
    Column(KWH, cells.Number(places=6, unit="kWh"), hint="Loss-adjusted, and not negative"),
    Column(
        MINUTES,
        cells.choice("15", "30", also={"15.0": "15", "30.0": "30"}),
        optional=True,
        hint="15 or 30. The length of each interval. Needed only for part of a day",
    ),
]


class _Value(NamedTuple):
    row: int
    kwh: Decimal
    minutes: str | None


_Values = dict[int, _Value]
"""A unit's day in one file, by the quarter-hour at which each interval starts."""


def load(intake: Intake) -> None:
    report = intake.report
    by_unit: dict[str, dict[date, _Values]] = defaultdict(lambda: defaultdict(dict))
    for record in intake.records():
        (day, place), value = record[START], _Value(record.row, record[KWH], record[MINUTES])
        values = by_unit[record[UNIT]][day]
        if value.minutes or place not in values:  # of two rows for an interval, keep one with Minutes
            values[place] = value
    locks.lock(inputs.LOCK)
    units = UnitEntry.timeline()
    for unit, days in by_unit.items():
        strays = [day for day in days if not units.holder(unit, day) and any(one.kwh for one in days[day].values())]
        if strays:
            first_row = min(value.row for day in strays for value in days[day].values())
            cause = (
                f"{unit} belongs to no supplier on {dates.listed(strays)}. Settlement is blocked until you assign it"
            )
            report.warn(first_row, UNIT, cause)
        _load_unit(intake, unit, days, units)
    report.refuse_if_faulty()
    changed_dates.warn(report, changed_dates.review_inputs(day for days in by_unit.values() for day in days))


def _load_unit(intake: Intake, unit: str, days: dict[date, _Values], units: UnitTimeline) -> None:
    stored_rows = ImportDay.unscoped.filter(supplier_unit=unit, settlement_date__range=(min(days), max(days)))
    stored_by_day = {row.settlement_date: row for row in stored_rows}
    usual = 15 if any(place % 2 for values in days.values() for place in values) else 30
    rows, report = [], intake.report
    for day, values in days.items():
        row = ImportDay(supplier_unit=unit, settlement_date=day, load=intake.load)
        before = stored_by_day.get(day)
        row.kwh = list(before.kwh) if before else [None] * (2 * clock.half_hours(day))
        _apply(report, row, values, _minutes(report, day, values, before, usual))
        if before and before.kwh == row.kwh:
            report.unchanged["unit-days unchanged"] += 1
        else:
            rows.append(row)
            report.counts["unit-days changed" if before else "unit-days added"] += 1
    # Zeros for a unit that no supplier has are how its stray import is cleared.
    _check_against_median(report, [r for r in rows if r.total_kwh or units.holder(unit, r.settlement_date)], days)
    effects.add(effects.FACTS, f"Days of import for {unit}", len(rows))
    with intake.keeping(stored_rows):
        ImportDay.unscoped.bulk_create(
            rows,
            batch_size=500,
            update_conflicts=True,
            unique_fields=["settlement_date", "supplier_unit"],
            update_fields=["kwh", "load"],
        )
    if gaps := [row.settlement_date for row in rows if None in row.kwh]:
        report.warn(None, "", f"{unit} still has missing intervals on {dates.listed(gaps)}")


def _check_against_median(report: Report, rows: list[ImportDay], days: dict[date, _Values]) -> None:
    """Ask for confirmation of each of a unit's unsaved days that is far from its median day.

    The median is that of the days loaded before, so a file that is wrong throughout cannot vouch for itself. Only a
    unit's first file is compared with its own median. A day with gaps cannot be settled, and is checked once whole.
    """
    totals = {row.settlement_date: kwh for row in rows if (kwh := row.total_kwh) is not None}
    if not totals:
        return
    unit, ratio_on = rows[0].supplier_unit, parameters.IMPORT_RATIO.timeline()
    median = median_low(_loaded_totals(unit, max(totals)) or totals.values())
    for day, kwh in sorted(totals.items()):
        ratio = ratio_on(day)
        if kwh > median * ratio or kwh * ratio < median:
            size = f"over {ratio} times" if kwh > median else f"under 1/{ratio} of"
            cause = (
                f"{unit} imports {number(kwh, 3)} kWh on {day}, which is {size} its median day of "
                f"{number(median, 3)} kWh. Check that the values are in kWh, since the 590 will carry them"
            )
            report.confirm(min(value.row for value in days[day].values()), KWH, cause)


def _loaded_totals(unit: str, day: date) -> list[Decimal]:
    """Return the kWh of a unit's whole days that are already loaded, nearest to a date."""
    rows = ImportDay.unscoped.filter(supplier_unit=unit)
    before = rows.filter(settlement_date__lte=day).order_by("-settlement_date")[:_MEDIAN_DAYS]
    after = rows.filter(settlement_date__gt=day).order_by("settlement_date")[:_MEDIAN_DAYS]
    return [kwh for row in (*before, *after) if (kwh := row.total_kwh) is not None]


def _minutes(report: Report, day: date, values: _Values, before: ImportDay | None, usual: int) -> int:
    """Return the length of a day's intervals. Rows on the hour and half-hour show it only if they fill the day."""
    if stated := next((value.minutes for value in values.values() if value.minutes), None):
        return int(stated)
    if any(place % 2 for place in values):
        return 15
    if len(values) == clock.half_hours(day):
        return 30
    if before is None:
        return usual
    if not before.has_quarter_hours:
        return 30
    cause = f"the rows for {day} will be read as quarter-hours, like those already loaded for that day"
    report.confirm(min(value.row for value in values.values()), START, f"{cause}. For half-hours, add a Minutes column")
    return 15


def _apply(report: Report, row: ImportDay, values: _Values, minutes: int) -> None:
    for place, value in values.items():
        second, other = place | 1, place ^ 1
        if value.minutes and int(value.minutes) != minutes:
            report.fault(value.row, MINUTES, f"another row of this unit's day has intervals of {minutes} minutes")
        elif minutes == 30 and place == second:
            report.fault(value.row, START, "a half-hour starts on the hour or at half past")
        elif minutes == 30:
            row.kwh[place], row.kwh[second] = f"{value.kwh:f}", ""
        elif row.kwh[second] == "" and other not in values:
            report.fault(value.row, START, "this half-hour was loaded as one value, so give both of its quarter-hours")
        else:
            row.kwh[place] = f"{value.kwh:f}"
