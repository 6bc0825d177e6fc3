"""What a month's preview and billing point out: MPRNs that are left out, and large changes from the month before."""

from collections.abc import Iterator, Mapping
from datetime import date
from fractions import Fraction

from portal.market import clock
from portal.market.quantities import round_half_up
from portal.store import bulk
from unmetered import parameters, rules
from unmetered.bills import ledger, months
from unmetered.inventories import queries
from unmetered.models import Bill, Finding
from unmetered.rules import Assessment, Concern

TITLES = {
    Concern.CALENDAR_GAP: "Gap in a calendar",
    Concern.NO_WATTAGE: "No wattage",
    Concern.NO_INVENTORY: "No inventory",
    Concern.NO_SUPPLIER: "No supplier",
    Concern.LARGE_CHANGE: "Large change",
}


def replace(month: date, assessments: Mapping[int, Assessment]) -> None:
    """Makes these the findings of these MPRNs. A large change stays noted once its MPRN is billed."""
    stale = Finding.unscoped.filter(month=month, mprn__among=list(assessments))
    settled = queries.mprns_of(queries.standing_bills(month, [m for m, a in assessments.items() if not a.workings]))
    stale.exclude(concern=Concern.LARGE_CHANGE, mprn__among=settled).delete()
    found = [(mprn, *concern) for mprn, assessment in assessments.items() for concern in assessment.concerns]
    found += [(mprn, Concern.LARGE_CHANGE, detail) for mprn, detail in _large_changes(month, assessments)]
    rows = ((month, mprn, concern.value, detail) for mprn, concern, detail in found)
    bulk.insert(Finding, ["month", "mprn", "concern", "detail"], rows)


def _large_changes(month: date, assessments: Mapping[int, Assessment]) -> Iterator[tuple[int, str]]:
    previous = months.before(month)
    if not Bill.unscoped.filter(month=previous).exists():
        return
    billed: dict[int, tuple[int, int, int]] = {}
    bills = queries.standing_bills(previous, list(assessments))
    for mprn, first, last, wh, watt_days in bills.values_list("mprn", "first_day", "last_day", "wh", "watt_days"):
        so_far = billed.get(mprn, (0, 0, 0))
        billed[mprn] = (so_far[0] + clock.day_count(first, last), so_far[1] + wh, so_far[2] + watt_days)
    most_load, most_kwh = parameters.LOAD_CHANGE.on(month), parameters.CONSUMPTION_CHANGE.on(month)
    for mprn, (workings, _) in assessments.items():
        if not workings:
            continue
        if mprn not in billed:
            yield mprn, f"It has no standing bill for {months.spoken(previous)}."
            continue
        days_then, wh_then, load_then = billed[mprn]
        days, load = sum(clock.day_count(w.first_day, w.last_day) for w in workings), sum(w.watt_days for w in workings)
        kwh_then, kwh = Fraction(wh_then, 1000 * days_then), Fraction(ledger.wh_of(workings), 1000 * days)
        moves = [
            _move("Average connected watts", Fraction(load_then, days_then), Fraction(load, days), most_load, 0),
            _move("kWh a day", kwh_then, kwh, most_kwh, 1),
        ]
        if any(moves):
            yield mprn, " ".join(filter(None, moves))


def _move(what: str, before: Fraction, now: Fraction, most_percent: int, places: int) -> str:
    percent = rules.percent_change(before, now)
    if percent is not None and abs(percent) <= most_percent:
        return ""
    share = "" if percent is None else f" ({round_half_up(percent, 0):+,} %)"
    return f"{what} went from {round_half_up(before, places):,} to {round_half_up(now, places):,}{share}."


def left_out(month: date, most: int = 1000) -> list[str]:
    """A line for each thing that kept days from being billed."""
    found = Finding.unscoped.filter(month=month).exclude(concern=Concern.LARGE_CHANGE).order_by("mprn", "id")
    lines = [f"{finding.mprn}: {finding.detail}" for finding in found[:most]]
    if len(lines) == most and (rest := found.count() - most):
        lines.append(f"And {rest:,} more, which the month's page lists.")
    return lines
