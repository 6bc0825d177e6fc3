"""What exports adds to the home page, a meter point's page and the preview of a change."""

from datetime import date
from typing import Any

from django.db.models import Q, Sum
from django.urls import reverse

from exports.cutover import progress
from exports.explanations.days import Site
from exports.models import Application, MeterDelay
from exports.portfolio import by_month
from exports.reads import intervals
from exports.replacements import approval
from exports.runs import queues
from exports.sites import applications, effects
from exports.views import calendars, today
from exports.views.forms import yesterday
from exports.views.queue_overview import size
from portal.access import roles
from portal.access.routes import Request
from portal.cutover.processes import HISTORY
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.register import queries, visibility
from portal.register.changes import SiteChange
from portal.reports import kinds
from portal.reports.kinds import ReportRequest
from portal.web import charts, search, slots
from portal.web.links import address, offered
from portal.web.slots import Hit, Panel, SearchResults, Tile, Todo

RECENT_DAYS = 30
LONGEST_LINKED_MPRNS = 1200
"""The most characters of MPRNs in a link, which is a hundred of them."""

HISTORY.register("exports", progress.by_date)


@slots.TILES.add(roles.ESBN | roles.AUDITORS, market=ROI, order=10)
def reads_tile(request: Request) -> Tile:
    return today.meter_reads(request.scope)


@slots.TILES.add(roles.ESBN | roles.AUDITORS, market=ROI, order=20)
def run_tile(request: Request) -> Tile:
    return today.last_run(request.scope)


@slots.TILES.add(frozenset({roles.Role.ESBN, roles.Role.MRSO}), market=ROI, order=50)
def not_issued_tile(request: Request) -> Tile:
    """Show MRSO this tile too, because a date cannot be settled until its export is issued."""
    return today.not_issued(request.scope)


@slots.TILES.add(roles.SUPPLIERS, market=ROI, order=10)
def export_tile(request: Request) -> Tile | None:
    return today.issued_to_supplier(request.scope)


def _if_any(rows: Any, one: str, many: str, advice: str, url: str) -> list[Todo]:
    count = size(rows)
    return [Todo(f"{count} {one if count == '1' else many}", url, advice)] if count else []


@slots.TODO.add(roles.ESBN, market=ROI, order=8)
def replacements_to_approve(request: Request) -> list[Todo]:
    return _if_any(
        approval.awaited(request.scope).exclude(author=request.scope.actor),
        "replacement is waiting for your approval",
        "replacements are waiting for your approval",
        "Check the new values, then approve or discard the draft.",
        address("exports:replacements", state="draft"),
    )


@slots.TODO.add(roles.ESBN | roles.AUDITORS, market=ROI, order=25)
def export_work(request: Request) -> list[Todo]:
    scope = request.scope
    return [
        *_if_any(
            queues.waiting_forms(scope),
            "NC6 or NC7 form is waiting",
            "NC6 or NC7 forms are waiting",
            "Process each form, so that the site's MEC takes effect.",
            address("exports:forms", state="waiting"),
        ),
        *_if_any(
            queues.held_back_reads(scope),
            "register read failed validation",
            "register reads failed validation",
            "Accept or reject each read. Its 345 is on hold until you do.",
            address("exports:doubted-reads", state="held"),
        ),
        *_if_any(
            queues.no_mec(scope),
            "site exports with no MEC",
            "sites export with no MEC",
            "Ask the customer for an NC6 form. The export is unpaid without one.",
            address("exports:no-mec"),
        ),
        *_if_any(
            queues.no_meter_point(scope),
            "MPRN has reads but is not in the register",
            "MPRNs have reads but are not in the register",
            "Add the meter point, and its reads will count.",
            address("exports:no-meter-point"),
        ),
        *_if_any(
            queues.overdue_unexplained(scope),
            "smart meter is overdue with no reason recorded",
            "smart meters are overdue with no reason recorded",
            "Record the reason for each delay.",
            address("exports:awaiting-meter", deadline="overdue", cause="none"),
        ),
        *_if_any(
            queues.meter_removed(scope),
            "site has had its smart meter removed",
            "sites have had their smart meters removed",
            "Arrange a new meter. No export is issued until one is installed.",
            address("exports:meter-removed"),
        ),
    ]


@slots.TODO.add(roles.ESBN | roles.AUDITORS | roles.SUPPLIERS, market=ROI, order=26)
def unpaid_and_discrepancies(request: Request) -> list[Todo]:
    """List unpaid sites and discrepancies of recent days only, since some days stay on those lists for good."""
    scope, since = request.scope, clock.today() - clock.DAY * RECENT_DAYS
    remedy = "Raise a query if a value should be corrected." if scope.is_supplier else "Draft a replacement."
    return [
        *_if_any(
            queues.discrepancies(scope).filter(read_date__gte=since),
            f"issued day in the last {RECENT_DAYS} days has a discrepancy",
            f"issued days in the last {RECENT_DAYS} days have a discrepancy",
            f"The latest data gives a different value. {remedy}",
            address("reports:discrepancies", **{"from": since}),
        ),
        *_if_any(
            queues.unpaid_sites(scope).filter(read_date__gte=since),
            f"site had unpaid export in the last {RECENT_DAYS} days",
            f"sites had unpaid export in the last {RECENT_DAYS} days",
            "Check the reason that the report gives for each site.",
            address("reports:unpaid", **{"from": since}),
        ),
    ]


@slots.METER_POINT.add(roles.ROI_READERS | roles.SUPPLIERS, market=ROI, order=10)
def export_calendar(request: Request, mprn: int) -> Panel | None:
    if market_of(mprn) != ROI:
        return None
    site = Site(request.scope, mprn)
    visible = [entitlement for entitlement in site.entitlements if site.may_name(entitlement.supplier_id)]
    latest = max(min(yesterday(), visible[-1].last_day), visible[0].first_day)
    return calendars.calendar(site, calendars.parse_month(request.GET.get("month", ""), latest))


@slots.METER_POINT.add(roles.ROI_READERS, market=ROI, order=20)
def paperwork(request: Request, mprn: int) -> Panel | None:
    if market_of(mprn) != ROI:
        return None
    scope, now = request.scope, queries.facts_on([mprn], clock.today()).get(mprn)
    actions = [("Record an NC6 or NC7 form", f"{reverse('exports:record-form')}?mprn={mprn}")]
    if now and now.has_generator:
        actions.append(("Change the MEC", reverse("exports:change-mec", args=[mprn])))
        actions.append(("The generator is gone", reverse("exports:generator-gone", args=[mprn])))
    if queues.awaiting_meter(scope).filter(mprn=mprn).exists():
        actions.append(("Record why the smart meter is delayed", reverse("exports:record-delay", args=[mprn])))
    context = {
        "applications": Application.objects.visible_to(scope).filter(mprn=mprn).order_by("-id"),
        "delays": MeterDelay.objects.visible_to(scope).filter(mprn=mprn).order_by("-id"),
        "actions": offered(request, *actions),
    }
    return Panel("exports/paperwork.html", context)


@visibility.BY_NC6.add(roles.EVERYONE)
def by_nc6(request: Request) -> Q:
    return applications.AT_NC6_LIMIT


@slots.CHANGE_EFFECT.add(roles.ROI_READERS, market=ROI, order=10)
def export_effects(request: Request, change: SiteChange) -> Panel | None:
    if market_of(change.mprn) != ROI:
        return None
    return Panel("exports/effects.html", {"effects": effects.preview(change, request.scope)})


@slots.SEARCH.add(roles.ROI_READERS, market=ROI, order=30)
def find_forms(request: Request, text: str) -> SearchResults | None:
    def hit(form: Application) -> Hit:
        return Hit(str(form), address("exports:form", form.pk), f"MPRN {form.mprn}, {form.get_state_display().lower()}")

    rows = Application.objects.visible_to(request.scope).filter(reference__holds=text).order_by("-id")
    return search.results("NC6 and NC7 forms", rows, hit, address("exports:forms", q=text))


@kinds.PANELS.add(roles.ROI_READERS | roles.SUPPLIERS, market=ROI, order=10)
def export_by_month(request: Request, report: str, report_request: ReportRequest, rows: Any) -> Panel | None:
    if report != "export-by-month" or not rows:
        return None
    series = [
        charts.Series("Actual", [intervals.kwh(row["figures"].actual_w) for row in rows], "a"),
        charts.Series("Deemed", [intervals.kwh(row["figures"].deemed_w) for row in rows], "b"),
    ]
    return charts.bar_chart("Export by month", [f"{row['month']:%b %Y}" for row in rows], series, "kWh", 4)


@kinds.PANELS.add(roles.ROI_READERS | roles.SUPPLIERS, market=ROI, order=10)
def export_totals(request: Request, report: str, report_request: ReportRequest, rows: Any) -> Panel | None:
    if report != "export-by-site" or report_request.sites():
        return None
    sums = by_month.totals(report_request).aggregate(
        sent=Sum("sent_w", default=0), withdrawn=Sum("withdrawn_w", default=0)
    )
    sums["held"] = sums["sent"] - sums["withdrawn"]
    return Panel("exports/totals.html", {name: intervals.kwh(sum_w) for name, sum_w in sums.items()})


@kinds.PANELS.add(roles.ESBN, market=ROI, order=10)
def replace_these(request: Request, report: str, report_request: ReportRequest, rows: Any) -> Panel | None:
    if report != "discrepancies" or not rows:
        return None
    dates = {"first_day": report_request.first_day, "last_day": report_request.last_day}
    chosen = {name: day for name, day in dates.items() if day not in (date.min, clock.FOREVER)}
    mprns = report_request.mprn if 11 <= len(report_request.mprn) <= LONGEST_LINKED_MPRNS else ""
    supplier_id = min(report_request.scope.supplier_ids, default="")
    url = address("exports:draft-replacement", **chosen, supplier=supplier_id, mprns=mprns)
    return Panel("exports/replace_these.html", {"url": url, "drops_mprns": mprns != report_request.mprn})
