"""The export reports: by month, by site, missing export, doubted days, unpaid export and discrepancies.

It also declares the comparison of exports with an earlier system.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from django.db.models import Count, Max, Min, Sum
from django.urls import reverse

from exports import rules
from exports.cutover import comparison
from exports.doubt.labels import CAUSES
from exports.explanations.causes import Cause
from exports.explanations.states import DayState
from exports.models import Discrepancy, UnpaidDay
from exports.portfolio import by_month, by_site, missing_export
from exports.portfolio.due import ReportDates
from exports.reads import intervals
from exports.rules import Due, Reason
from exports.runs import queues
from exports.views.forms import last_month, last_year
from exports.views.why import READ_DATE, VIEWERS, kwh_column
from portal.cutover.comparison.processes import Process
from portal.market.parties import ROI
from portal.register.views.meter_points import MPRN
from portal.reports.kinds import ReportKind, ReportPage, ReportRequest, Rows
from portal.web.columns import Col
from portal.web.links import address

_KEY = ("read_date", "mprn")
_DAY = replace(READ_DATE, heading="Read Date")


_FIGURES = [
    Col("Actual Days", lambda row: row["figures"].actual_days, places=0),
    Col("Actual kWh", lambda row: intervals.kwh(row["figures"].actual_w), places=4),
    Col("Deemed Days", lambda row: row["figures"].deemed_days, places=0),
    Col("Deemed kWh", lambda row: intervals.kwh(row["figures"].deemed_w), places=4),
    Col("Waiting Days", lambda row: row["figures"].waiting_days, places=0),
]
_HELD = (
    "The figures are the 344s sent, less any withdrawals. "
    "Waiting Days counts every day that is due but not issued, including days on hold."
)


def _months(request: ReportRequest) -> Rows:
    ids = request.scope.supplier_ids
    filters = {"supplier": min(ids) if len(ids) == 1 else "", **dict(request.site_filters)}
    return [
        {"month": first, "figures": figures, "query": {"from": first, "to": last, **filters}}
        for (first, last), figures in by_month.months(request).items()
    ]


EXPORT_BY_MONTH = ReportKind(
    name="export-by-month",
    title="Export by month",
    description=f"Actual and deemed export for each month. {_HELD}",
    readers=VIEWERS,
    market=ROI,
    columns=[
        Col(
            "Month", lambda row: f"{row['month']:%Y-%m}", lambda row: address("reports:export-by-site", **row["query"])
        ),
        *_FIGURES,
    ],
    rows=_months,
    key=(),
    empty="No export is due or has been issued.",
    opens_on=last_year,
    see_also=["export-by-site", "missing-export"],
    summed_sites=by_site.sites,
)


def _add_figures(request: ReportRequest, sites: list[dict[str, Any]]) -> None:
    dates = ReportDates(request)
    figures = by_site.figures(request, dates, [site["mprn"] for site in sites])
    query = {"from": dates.first, "to": dates.last}
    for site in sites:
        site["figures"], site["query"] = figures[site["mprn"]], query


def _statement(site: dict[str, Any]) -> str | None:
    """Return the URL of a site's statement, or None if no day is due, since the site may have left the supplier."""
    return address("exports:statement", site["mprn"], **site["query"]) if site["figures"].due_days else None


EXPORT_BY_SITE = ReportKind(
    name="export-by-site",
    title="Export by site",
    description=f"Actual and deemed export for each site. {_HELD}",
    readers=VIEWERS,
    market=ROI,
    columns=[Col("MPRN", "mprn", link=_statement), *_FIGURES],
    rows=by_site.sites,
    key=["mprn"],
    empty="No site has a generator on record.",
    enrich=_add_figures,
    batch_rows=by_site.BATCH_SITES,
    opens_on=last_month,
    see_also=["missing-export", "export-by-month"],
)


def _add_missing_days(request: ReportRequest, sites: list[dict[str, Any]]) -> None:
    causes = missing_export.causes(request, dates := ReportDates(request), [site["mprn"] for site in sites])
    for site in sites:
        by_cause = causes[site["mprn"]]
        first_day, last_day = dates.ends(days) if (days := sum(by_cause.values())) else (None, None)
        site.update(days=days.bit_count(), first_day=first_day, last_day=last_day, causes=by_cause)


def _causes(site: dict[str, Any], words: Callable[[Cause], str]) -> str:
    """Join a site's causes. If there are several, each has its number of days."""
    causes = site["causes"]
    return "; ".join(
        f"{words(cause)} ({bits.bit_count():,})" if len(causes) > 1 else words(cause) for cause, bits in causes.items()
    )


MISSING_EXPORT = ReportKind(
    name="missing-export",
    title="Missing export",
    description="Sites that have an MEC but no export value for some days. Each of those days is waiting, on hold or "
    "not due, and the report gives the cause. For sites that export with no MEC, see Unpaid export.",
    readers=VIEWERS,
    market=ROI,
    columns=[
        Col(
            "MPRN",
            "mprn",
            link=lambda site: site["last_day"] and address("exports:why", site["mprn"], site["last_day"]),
        ),
        Col("Days", "days", places=0),
        Col("First Day", "first_day"),
        Col("Last Day", "last_day"),
        Col("State and Cause", lambda site: _causes(site, lambda c: f"{c.state.label}: {c.label}"), in_download=False),
        Col("Cause", lambda site: _causes(site, missing_export.report_value), on_page=False),
    ],
    rows=missing_export.sites,
    key=["mprn"],
    empty="Every site with a generator has a value for every day.",
    enrich=_add_missing_days,
    opens_on=last_month,
    see_also=["export-by-site", "unpaid"],
)

ReportPage(
    "Customer's statement",
    "One site's export for the dates that you choose, as a PDF to give to the customer.",
    "exports:ask-statement",
)
ReportPage(
    "Half-hourly values in bulk",
    "A copy of the issued half-hours for any dates, as CSV, Parquet or messages, even if the original files are gone.",
    "exports:copy",
)
ReportPage("Replacements", "Corrections to issued export, with the kWh before and after.", "exports:replacements")
ReportPage(
    "Figures for the regulator",
    "Numbers of sites, actual and deemed export, waiting times for a smart meter, and the share issued at D+1.",
    "exports:regulator",
)


def _doubted(request: ReportRequest) -> Rows:
    days = queues.undecided_days(request.scope).filter(request.days("read_date"), request.sites())
    return days.filter(reason__in=list(rules.DEEMED_AS))


DOUBTED = ReportKind(
    name="doubted",
    title="Days that failed validation",
    description="Days that are on hold because their meter data is complete but looks wrong. "
    "A corrected file or a decision by ESB Networks releases them.",
    readers=VIEWERS,
    market=ROI,
    columns=[
        MPRN,
        _DAY,
        Col("Cause", lambda row: CAUSES[row.reason]),
        kwh_column("Read kWh", "sum_w"),
        Col("State", lambda row: DayState.ON_HOLD.badge, in_download=False),
        Col("State", lambda row: row.state.capitalize(), on_page=False),
    ],
    rows=_doubted,
    key=_KEY,
    empty="No days are on hold for failing validation.",
    topic="site-day",
)


def _unpaid_days(request: ReportRequest) -> Any:
    return UnpaidDay.objects.visible_to(request.scope).filter(request.days("read_date"), request.sites())


def _unpaid(request: ReportRequest) -> Rows:
    sums = {"total_w": Sum("sum_w"), "days": Count("*"), "first_day": Min("read_date"), "last_day": Max("read_date")}
    return _unpaid_days(request).values("mprn").annotate(**sums).order_by("mprn")


def _add_causes(request: ReportRequest, sites: list[dict[str, Any]]) -> None:
    """Add to each site the causes of its unpaid days, the latest first."""
    days = _unpaid_days(request).filter(mprn__among=[site["mprn"] for site in sites]).values_list("mprn", "reason")
    causes = defaultdict(list)
    for mprn, reason, _ in days.annotate(last=Max("read_date")).order_by("-last"):
        causes[mprn].append(CAUSES[reason])
    for site in sites:
        site["cause"] = "; ".join(causes[site["mprn"]])


UNPAID = ReportKind(
    name="unpaid",
    title="Unpaid export",
    description="Sites whose meters show export on days that are not due, so the customer is not paid for it. "
    "If the meter point's details are wrong, correcting them makes those days due.",
    readers=VIEWERS,
    market=ROI,
    columns=[
        Col("MPRN", "mprn", link=lambda site: reverse("exports:why", args=[site["mprn"], site["last_day"]])),
        Col("Export kWh", lambda site: intervals.kwh(site["total_w"]), places=4, sort="total_w"),
        Col("Cause", "cause"),
        Col("Days", "days", places=0),
        Col("First Day", "first_day"),
        Col("Last Day", "last_day"),
    ],
    rows=_unpaid,
    key=["mprn"],
    empty="No site has unpaid export.",
    enrich=_add_causes,
)


def _discrepancies(request: ReportRequest) -> Rows:
    return queues.discrepancies(request.scope).filter(request.days("read_date"), request.sites()).order_by(*_KEY)


def _cause(row: Discrepancy) -> str:
    if row.cause == Discrepancy.Cause.STAYS_DEEMED:
        return row.get_cause_display()
    due = Reason(row.reason).due
    now = f"nothing is due ({CAUSES[row.reason]})" if due is Due.NOTHING else f"it would be {due.value}"
    return f"{row.get_cause_display()}: {now}"


DISCREPANCIES = ReportKind(
    name="discrepancies",
    title="Discrepancies",
    description="Issued days that would have a different value today, because the meter data, the meter point's "
    "details or a parameter has changed. The issued value applies until ESB Networks replaces it. A deemed value is "
    "never replaced with an actual one, so the supplier settles that difference with its customer.",
    readers=VIEWERS,
    market=ROI,
    columns=[
        MPRN,
        _DAY,
        Col("Supplier", "supplier_id"),
        kwh_column("Issued kWh", "issued_w"),
        kwh_column("Now kWh", "now_w"),
        Col("Difference kWh", lambda row: intervals.kwh(row.now_w - row.issued_w), places=4),
        Col("Cause", _cause),
    ],
    rows=_discrepancies,
    key=_KEY,
    empty="There are no discrepancies.",
    topic="site-day",
)

Process(
    name="exports",
    market=ROI,
    unit="sites",
    kinds=["meter-points", "meter-reads", "issued-exports"],
    periods=comparison.periods,
    compare=comparison.compare,
    link=lambda mprn, day: reverse("exports:why", args=[mprn, day]),
)
