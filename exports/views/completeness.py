"""The page that shows how complete each read date is, beside the dates before it."""

from datetime import date
from typing import Any

from django.http import HttpResponseBase

from exports.doubt import completeness
from exports.views.forms import yesterday
from exports.views.queue_overview import back_to_queues
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import round_half_up
from portal.web import charts
from portal.web.links import address
from portal.web.listing import Col, DayFilter, Listing

DAYS_SHOWN = 31


def _count(heading: str, field: str, url_name: str = "", **query: str) -> Col:
    def link(row: Any) -> str | None:
        dates = {"from": row.read_date, "to": row.read_date}
        return address(url_name, **query, **dates) if url_name and getattr(row, field) else None

    return Col(heading, field, link, places=0)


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
            _count("Waiting", "waiting", "exports:awaiting-data", lacks="all"),
            _count("Unfinished", "unfinished", "exports:awaiting-data", lacks="rest"),
            _count("Doubted", "doubted", "exports:doubted-days", state="doubted"),
            _count("Held", "held", "exports:doubted-days", state="held"),
            _count("Left for a run or backfill", "left"),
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
        intro="Expected is the number of sites that the register makes due, and the next seven columns add up to it. "
        "Withdrawn days do not count as issued. The kWh per kW includes doubted and held days, so a bar far from its "
        "neighbours is either the weather or a feed that is wrong.",
        back=back_to_queues(),
    )
