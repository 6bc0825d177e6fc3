"""A month's findings: MPRNs that are left out of billing, and large changes from the month before."""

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
    Concern.CALENDAR_GAP: "Hours missing from a calendar",
    Concern.NO_WATTAGE: "No wattage",
    Concern.NO_INVENTORY: "No inventory",
    Concern.NO_SUPPLIER: "No supplier",
    Concern.NOT_LOADED: "Earlier bill not loaded",
    Concern.LARGE_CHANGE: "Large change",
}


def replace(month: date, assessments: Mapping[int, Assessment]) -> None:
    """Replace some MPRNs' findings for a month from their assessments. A large change is kept once it is billed."""
    stale = Finding.unscoped.filter(month=month, mprn__among=list(assessments))
    settled = queries.mprns_of(queries.standing_bills(month, [m for m, a in assessments.items() if not a.calculations]))
    stale.exclude(concern=Concern.LARGE_CHANGE, mprn__among=settled).delete()
    concerns = [(mprn, *concern) for mprn, assessment in assessments.items() for concern in assessment.concerns]
    concerns += [(mprn, Concern.LARGE_CHANGE, detail) for mprn, detail in _large_changes(month, assessments)]
    rows = ((month, mprn, concern.value, detail) for mprn, concern, detail in concerns)
    bulk.insert(Finding, ["month", "mprn", "concern", "detail"], rows)


def _large_changes(month: date, assessments: Mapping[int, Assessment]) -> Iterator[tuple[int, str]]:
    previous = months.before(month)
    if not Bill.unscoped.filter(month=previous).exists():
        return
    billed: dict[int, tuple[int, int, int]] = {}
    bills = queries.standing_bills(previous, list(assessments))
    without_lines = set(queries.mprns_of(bills.filter(file=None)))
    for mprn, first, last, wh, watt_days in bills.values_list("mprn", "first_day", "last_day", "wh", "watt_days"):
        so_far = billed.get(mprn, (0, 0, 0))
        billed[mprn] = (so_far[0] + clock.day_count(first, last), so_far[1] + wh, so_far[2] + watt_days)
    most_load, most_kwh = parameters.LOAD_CHANGE.on(month), parameters.CONSUMPTION_CHANGE.on(month)
    for mprn, (calculations, _) in assessments.items():
        if not calculations:
            continue
        if mprn not in billed:
            yield mprn, f"This MPRN has no bill to compare with for {months.spoken(previous)}."
            continue
        days_then, wh_then, load_then = billed[mprn]
        days, load = (
            sum(clock.day_count(c.first_day, c.last_day) for c in calculations),
            sum(c.watt_days for c in calculations),
        )
        kwh_then, kwh = Fraction(wh_then, 1000 * days_then), Fraction(ledger.wh_of(calculations), 1000 * days)
        watts = Fraction(load_then, days_then), Fraction(load, days)
        has_watts = mprn not in without_lines and not any(c.is_earlier for c in calculations)
        changes = [
            _describe_change("Average connected watts", *watts, most_load, 0) if has_watts else "",
            _describe_change("kWh a day", kwh_then, kwh, most_kwh, 1),
        ]
        if any(changes):
            yield mprn, " ".join(filter(None, changes))


def _describe_change(label: str, before: Fraction, now: Fraction, most_percent: int, places: int) -> str:
    percent = rules.percent_change(before, now)
    if percent is not None and abs(percent) <= most_percent:
        return ""
    share = "" if percent is None else f" ({round_half_up(percent, 0):+,}%)"
    return f"{label} went from {round_half_up(before, places):,} to {round_half_up(now, places):,}{share}."


def left_out(month: date, limit: int = 1000) -> list[str]:
    """Return a line of text for each finding that kept days from being billed."""
    findings = Finding.unscoped.filter(month=month).exclude(concern=Concern.LARGE_CHANGE).order_by("mprn", "id")
    lines = [f"{finding.mprn}: {finding.detail}" for finding in findings[:limit]]
    if len(lines) == limit and (rest := findings.count() - limit):
        lines.append(f"There are {rest:,} more. See the month's page under Monthly billing.")
    if findings.filter(concern=Concern.NOT_LOADED).exists():
        lines.append(
            "Load the earlier system's bills for those days in an issued-bills file. If it did not bill them, "
            "confirm that on the month's page, or run bill_unmetered with --before-cutover."
        )
    return lines
