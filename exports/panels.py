"""What exports adds to the home page, a meter point's page and the preview of a change."""

from datetime import date
from typing import Any

from django.db.models import Q, Sum
from django.urls import reverse

from exports.cutover import progress
from exports.explanations.days import Site
from exports.models import Application, MeterDelay, SupplierTotal
from exports.portfolio import by_month
from exports.reads import intervals
from exports.replacements import approval
from exports.rules import Reason
from exports.runs import daily_run, queues
from exports.runs.counts import in_words
from exports.sites import applications, effects
from exports.views import calendars, today
from exports.views.forms import LookUpForm, yesterday
from exports.views.queue_overview import size
from portal.access import roles
from portal.access.routes import Request
from portal.cutover.processes import HISTORY
from portal.delivery import collection
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.register import queries, visibility
from portal.register.changes import SiteChange
from portal.reports import kinds
from portal.reports.kinds import ReportRequest
from portal.web import charts, search, slots
from portal.web.links import address, offered
from portal.web.slots import Hit, Panel, SearchResults, State, Todo

CHARTED_DAYS = 30
LATEST_FILES = 6
LONGEST_LINKED_MPRNS = 1200
"""The most characters of MPRNs in a link, which is a hundred of them."""
MRSO_QUEUES = {"doubted-reads", "no-meter-point"}
"""The queues that MRSO can act on. The others need a form or a site visit, which only ESBN staff can record."""

HISTORY.register("exports", progress.by_date)


@slots.TODAY.add(roles.ROI_READERS, market=ROI, order=10)
def reads_came(request: Request) -> State:
    return today.feed(request.scope)


@slots.TODAY.add(roles.ROI_READERS, market=ROI, order=20)
def run_went(request: Request) -> State:
    return today.daily_run(request.scope)


@slots.TODAY.add(roles.SUPPLIERS, market=ROI, order=10)
def export_issued(request: Request) -> State | None:
    return today.issued_to_supplier(request.scope)


@slots.HOME.add(roles.ROI_READERS, market=ROI, order=10)
def export_today(request: Request) -> Panel:
    run = today.last_run(request.scope)
    context: dict[str, object] = {"run": run, "form": LookUpForm()}
    if run:
        counts = daily_run.counts_of_date(run.run_date)
        context |= {"summary": in_words(counts), "chart": _by_day(request)}
    return Panel("exports/home_staff.html", context)


def _by_day(request: Request) -> Panel:
    since = clock.today() - clock.DAY * CHARTED_DAYS
    totals = SupplierTotal.objects.visible_to(request.scope).filter(read_date__gte=since).values_list("read_date")
    is_actual = Q(reason=int(Reason.ACTUAL))
    actual, deemed = (Sum("first_days", filter=reasons, default=0) for reasons in (is_actual, ~is_actual))
    issued = {day: counts for day, *counts in totals.annotate(actual=actual, deemed=deemed)}
    waiting = queues.unissued_by_day(request.scope, since)
    days = today.charted_days({*issued, *waiting}, since)
    series = [
        charts.Series("Actual", [issued.get(day, (0, 0))[0] for day in days], "a"),
        charts.Series("Deemed", [issued.get(day, (0, 0))[1] for day in days], "b"),
        charts.Series("Not issued yet", [waiting[day] for day in days], "c"),
    ]
    return charts.bar_chart("Export by read date", [f"{day.day} {day:%b}" for day in days], series, "sites")


@slots.HOME.add(roles.SUPPLIERS, market=ROI, order=9)
def supplier_export(request: Request) -> Panel:
    chart = today.supplier_chart(request.scope, clock.today() - clock.DAY * CHARTED_DAYS)
    return Panel("exports/home_chart.html", {"chart": chart, "form": LookUpForm()})


@slots.HOME.add(roles.SUPPLIERS, market=ROI, order=10)
def latest_export(request: Request) -> Panel:
    exported = collection.retained(request.scope).filter(type__in=["344", "345"])
    files = list(exported.order_by("-id")[:LATEST_FILES])
    context: dict[str, object] = {"files": files}
    if files and (of_the_day := exported.filter(dated=files[0].dated).count()) > LATEST_FILES:
        context |= {"day": files[0].dated, "of_the_day": f"{of_the_day:,}"}
    return Panel("exports/home_supplier.html", context)


@slots.TODO.add(roles.ROI_READERS, market=ROI, order=10)
def export_work(request: Request) -> list[Todo]:
    scope = request.scope
    work = [
        ("NC6 and NC7 forms to process", queues.waiting_forms(scope), "forms", "?state=waiting"),
        ("Sites that export with no MEC, and go unpaid", queues.no_mec(scope), "no-mec", ""),
        (
            "Smart meters overdue with no reason recorded",
            queues.overdue_unexplained(scope),
            "awaiting-meter",
            "?deadline=overdue&cause=none",
        ),
        ("Sites whose smart meter was removed", queues.meter_removed(scope), "meter-removed", ""),
        ("Register reads held back", queues.held_back_reads(scope), "doubted-reads", "?state=held"),
        ("MPRNs with reads but no meter point", queues.no_meter_point(scope), "no-meter-point", ""),
    ]
    return [
        Todo(f"{text}: {count.lower()}", reverse(f"exports:{name}") + query)
        for text, rows, name, query in work
        if (scope.role != roles.Role.MRSO or name in MRSO_QUEUES) and (count := size(rows))
    ]


@slots.TODO.add(roles.ROI_READERS | roles.SUPPLIERS, market=ROI, order=15)
def left_over(request: Request) -> list[Todo]:
    """List unpaid sites and discrepancies of recent days only, since some days stay on those lists for good."""
    since = clock.today() - clock.DAY * CHARTED_DAYS
    lists = [
        ("Sites with unpaid export", "unpaid", queues.unpaid_sites(request.scope)),
        ("Issued days with a discrepancy", "discrepancies", queues.discrepancies(request.scope)),
    ]
    return [
        Todo(f"{text}, in the last {CHARTED_DAYS} days: {count.lower()}", address(f"reports:{name}", **{"from": since}))
        for text, name, rows in lists
        if (count := size(rows.filter(read_date__gte=since)))
    ]


@slots.TODO.add(roles.ESBN, market=ROI, order=8)
def replacements_to_approve(request: Request) -> list[Todo]:
    count = size(approval.awaited(request.scope).exclude(author=request.scope.actor))
    url = address("exports:replacements", state="draft")
    return [Todo(f"Replacements awaiting your approval: {count}", url)] if count else []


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
        return Hit(str(form), address("exports:form", form.pk), f"{form.mprn}, {form.get_state_display().lower()}")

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
