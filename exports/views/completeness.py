"""The page that shows how complete each read date is, beside the dates before it."""

from datetime import date
from typing import Any

from django.http import HttpResponseBase

from exports.doubt import completeness
from exports.explanations.states import DayState
from exports.views.forms import yesterday
from exports.views.queue_overview import back_to_queues
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import round_half_up
from portal.web import charts
from portal.web.columns import Col
from portal.web.links import address
from portal.web.list_filters import DayFilter
from portal.web.listing import Listing

DAYS_SHOWN = 31
_CAUSES = {
    "waiting": "No meter data yet",
    "unfinished": "Part of the day received",
    "left": "Left for a run or backfill",
    "doubted": "Failed validation",
    "held": "The feed may have failed",
}


def _count(heading: str, field: str, on_page: bool = True) -> Col:
    return Col(heading, field, places=0, on_page=on_page)


def _state(state: DayState, listed: tuple[str, ...], url_name: str, unlisted: tuple[str, ...] = ()) -> Col:
    """Return a page's column that adds up some counts, and links to the queue that has the `listed` ones."""

    def link(row: completeness.ReadDate) -> str | None:
        dates = {"from": row.read_date, "to": row.read_date}
        return address(url_name, **dates) if any(getattr(row, field) for field in listed) else None

    fields = (*listed, *unlisted)
    return Col(state.label, lambda row: sum(getattr(row, field) for field in fields), link, 0)


def _causes(row: completeness.ReadDate) -> str:
    return "; ".join(f"{label} ({count:,})" for field, label in _CAUSES.items() if (count := getattr(row, field)))


def _yield(row: completeness.ReadDate) -> Any:
    return None if row.kwh_per_kw is None else round_half_up(row.kwh_per_kw, 2)


@allow(roles.ROI_READERS, market=ROI)
def read_dates(request: Request) -> HttpResponseBase:
    listing = Listing(
        request,
        "Completeness by read date",
        [],
        [
            Col("Read date", "read_date"),
            _count("Expected", "expected"),
            _count("Actual", "actual"),
            _count("Deemed", "deemed"),
            _state(DayState.WAITING, ("waiting", "unfinished"), "exports:awaiting-data", unlisted=("left",)),
            _state(DayState.ON_HOLD, ("doubted", "held"), "exports:doubted-days"),
            Col("Why not issued", _causes, in_download=False),
            *(_count(label, field, on_page=False) for field, label in _CAUSES.items()),
            _count("Issued, but no longer due", "no_longer_due"),
            Col("kWh per kW of MEC", _yield, places=2),
        ],
        empty="",
        filters={"to": DayFilter("read_date", lookup_expr="lte", label="Last read date")},
    )
    last: date = min(listing.chosen.get("to", clock.FOREVER), yesterday())
    rows = completeness.read_dates(request.scope, last - clock.DAY * (DAYS_SHOWN - 1), last)
    listing.rows = rows[::-1]
    labels = [f"{row.read_date.day} {row.read_date:%b}" for row in rows]
    series = [charts.Series("Metered export", [_yield(row) for row in rows])]
    return listing.response(
        "exports/completeness.html",
        chart=charts.bar_chart("Metered export", labels, series, "kWh per kW of MEC", 2),
        intro="Expected is the number of sites that are due export on the date. Each of them is actual, deemed, "
        "waiting or on hold. The chart includes days on hold, so if a bar is far from its neighbours and the weather "
        "does not explain it, check that date's meter reads.",
        back=back_to_queues(),
    )
