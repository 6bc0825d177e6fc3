"""Pages of a run's figures: all suppliers, one supplier, one day, and the sites in a day or an interval."""

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import Q, QuerySet
from django.http import Http404, HttpResponseBase
from django.urls import reverse

from exports.models import SiteDay
from exports.reads import intervals
from exports.rules import Reason
from portal.access.routes import Request
from portal.delivery import collection
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.wording import counted
from portal.queries import topics
from portal.register.models import Supplier
from portal.web import charts
from portal.web.charts import Series
from portal.web.columns import Col
from portal.web.list_filters import choice_filter
from portal.web.listing import Listing
from portal.web.slots import Panel
from portal.web.tags import Badge, number
from settlement import dates, rules
from settlement.models import (
    SENDS,
    AdjustmentSubtotal,
    ApprovedDay,
    ChangedDay,
    Day,
    DifferenceSubtotal,
    Message,
    Purpose,
    Run,
    SupplierDay,
)
from settlement.runs import figures, staleness, timetable
from settlement.runs.figures import Totals
from settlement.sources import earlier_runs
from settlement.views.lookups import (
    comparison_context,
    discrepancy_context,
    for_all,
    new_run_url,
    run_or_404,
    state_badge,
    supplier_day_or_404,
    url,
)

_TOTALS = [
    Col("Site-days", lambda row: row[1].settled_days, places=0),
    Col("Export kWh", lambda row: row[1].kwh, places=3),
    Col("Of which deemed", lambda row: row[1].deemed_kwh, places=3),
    Col("Loss-adjusted kWh", lambda row: row[1].adjusted_kwh, places=3),
    Col("Import kWh", lambda row: row[1].import_kwh, places=3),
    Col("Net MWh", lambda row: row[1].net_mwh, places=3, is_difference=True),
]


def _explained(request: Request, run: Run, totals: Totals, span: DateRange, supplier_id: str = "") -> dict[str, Any]:
    """Return the context of every figures page: totals, their reconciliation, and the difference from
    the run before.
    """
    scope, of_supplier = request.scope, Q(supplier_id=supplier_id) if supplier_id else Q()
    adjustments = AdjustmentSubtotal.objects.visible_to(scope).filter(of_supplier, run=run, settlement_date__range=span)
    rows, differences = SupplierDay.objects.visible_to(scope), DifferenceSubtotal.objects.visible_to(scope)
    filters = {"supplier": supplier_id} | ({} if span == run.days else {"from": span[0], "to": span[1]})
    comparison = figures.comparison(run, rows.filter(of_supplier), differences.filter(of_supplier), span)
    latest = set(ApprovedDay.latest_runs(span).values()) - {run.pk} if run.is_approved else set()
    changed = ChangedDay.objects.visible_to(scope).filter(of_supplier, run=run, settlement_date__range=span)
    return {
        "run": run,
        "state": state_badge(run),
        "totals": totals,
        "changed_since": clock.spoken_spans(clock.spans_of(changed.values_list("settlement_date", flat=True))),
        "reconciliation": figures.reconciliation(totals, adjustments),
        **({} if run.discarded_by else discrepancy_context(request, span, supplier_id)),
        **comparison_context(request, comparison),
        "not_compared": earlier_runs.note(run, span),
        "later_runs": Run.objects.visible_to(scope).filter(pk__in=latest).order_by("id"),
        "adjustments_url": url("adjustments", run.pk, **filters),
        "differences_url": url("differences", run.pk, **filters),
    }


def _by_unit(rows: QuerySet[SupplierDay]) -> list[dict[str, Any]]:
    """Return each unit and reference that has messages, with its dates and its totals."""
    groups = defaultdict(list)
    for row in rows.filter(SENDS).defer("watts", "import_kwh").order_by("id"):
        groups[row.supplier_unit, row.export_arrangement_reference, row.purpose].append(row)
    return [
        {
            "unit": unit,
            "reference": reference,
            "purpose": Purpose(purpose).label,
            "dates": ", ".join(dates.spoken(*span) for span in clock.spans_of(row.settlement_date for row in group)),
            "totals": sum(map(Totals.of, group), Totals()),
        }
        for (unit, reference, purpose), group in groups.items()
    ]


def _export_chart(title: str, labels: list[str], totals: list[Totals]) -> Panel:
    actual, deemed = [one.actual_kwh for one in totals], [one.deemed_kwh for one in totals]
    return charts.bar_chart(title, labels, [Series("Actual", actual, "a"), Series("Deemed", deemed, "b")], "kWh", 3)


def _daily_chart(by_day: dict[date, Totals], span: DateRange) -> Panel:
    days = list(clock.days(*span))
    return _export_chart("Export by day", [f"{d.day} {d:%b}" for d in days], [by_day.get(d, Totals()) for d in days])


@for_all
def run_page(request: Request, run_id: int) -> HttpResponseBase:
    run = run_or_404(request, run_id)
    rows = SupplierDay.objects.visible_to(request.scope).filter(run=run)
    by_supplier = figures.totals_by(rows, "supplier_id")
    names = {supplier.id: str(supplier) for supplier in Supplier.objects.visible_to(request.scope)}
    listing = Listing(
        request,
        f"Run {run.pk} by supplier",
        list(by_supplier.items()),
        [Col("Supplier", lambda row: names[row[0]], link=lambda row: url("supplier", run.pk, row[0])), *_TOTALS],
        empty="No supplier has export or import on these dates.",
    )
    drawn = [_daily_chart(figures.totals_by(rows, "settlement_date"), run.days)] if by_supplier else []
    if len(by_supplier) > 1:
        drawn.append(_export_chart("Export by supplier", list(by_supplier), list(by_supplier.values())))
    changed, actions = staleness.changes(run, quick=True) if run.is_draft else [], []
    if changed:
        actions.append(("Draft it again", new_run_url(run.kind, *run.days)))
    elif run.is_draft and run.author != request.scope.actor:
        actions.append(("Approve…", url("approve", run.pk)))
    actions.append(("Download the kW profile", url("profile", run.pk)))
    if run.is_draft:
        actions.append(("Discard…", url("discard", run.pk)))
    return listing.response(
        "settlement/run.html",
        title=str(run),
        back=("Settlement runs", url("runs")),
        actions=actions,
        charts=drawn,
        changed=changed,
        early=timetable.earliness(run) if request.scope.is_staff else "",
        **_explained(request, run, sum(by_supplier.values(), Totals()), run.days),
    )


@for_all
def supplier_page(request: Request, run_id: int, supplier_id: str) -> HttpResponseBase:
    run = run_or_404(request, run_id)
    rows = SupplierDay.objects.visible_to(request.scope).filter(run=run, supplier_id=supplier_id)
    if not rows.exists():
        raise Http404
    months = {f"{month[0]:%Y-%m}": month for month in dates.by_month(*run.days)}
    span = months.get(request.GET.get("month", ""), run.days)
    by_day = figures.totals_by(rows.filter(settlement_date__range=span), "settlement_date")
    supplier = Supplier.objects.visible_to(request.scope).get(pk=supplier_id)
    versions = ApprovedDay.versions(span)
    version = Col("Version", lambda row: str(figures.Version.of(run.pk, versions[row[0]])))
    return Listing(
        request,
        f"Run {run.pk} for {supplier_id} by day",
        list(by_day.items()),
        [
            Col("Date", lambda row: row[0], link=lambda row: url("day", run.pk, supplier_id, row[0])),
            *([version] if run.is_approved else []),
            *_TOTALS,
        ],
        empty="This supplier has neither export nor import on these dates.",
    ).response(
        "settlement/supplier.html",
        title=f"{supplier}, {dates.spoken(*span)}",
        back=(str(run), url("run", run.pk)),
        units=_by_unit(rows.filter(settlement_date__range=span)),
        months=[(key, month[0], month == span) for key, month in months.items()] if len(months) > 1 else [],
        charts=[_daily_chart(by_day, span)],
        **_explained(request, run, sum(by_day.values(), Totals()), span, supplier_id),
    )


def _clock_time(start: datetime) -> str:
    """Return an interval's Irish clock time, marked as summer or winter time in autumn's repeated hour."""
    local = start.astimezone(clock.IRELAND)
    if len(clock.moments_labelled(local.replace(tzinfo=None))) == 1:
        return f"{local:%H:%M}"
    return f"{local:%H:%M} ({'summer' if local.utcoffset() else 'winter'} time)"


@for_all
def day_page(request: Request, run_id: int, supplier_id: str, settlement_date: str) -> HttpResponseBase:
    run = run_or_404(request, run_id)
    row = supplier_day_or_404(request, run, supplier_id, settlement_date)
    day, here = row.settlement_date, (run.pk, supplier_id, row.settlement_date)
    losses = Day.objects.get(run=run, settlement_date=day).losses
    rows = SupplierDay.objects.visible_to(request.scope).filter(run=run, supplier_id=supplier_id, settlement_date=day)
    netted = [one for one in rows.order_by("id") if one.imports]
    shown = next((one for one in netted if one.supplier_unit == request.GET.get("unit")), (netted or [row])[0])
    half_hours = (
        rules.half_hours(rules.quarter_hours(day, shown.watts, losses), shown.imports)
        if losses and shown.imports
        else []
    )
    labels = [_clock_time(half_hour.start) for half_hour in half_hours]
    chart = charts.bar_chart("Export by half-hour", labels, [Series("Export", [h.kw for h in half_hours])], "kW", 3)
    sent = Message.objects.filter(supplier_day__in=rows).values("file_id")
    totals = figures.total(rows)
    return Listing(
        request,
        f"Run {run.pk} for {supplier_id} on {day}",
        list(enumerate(half_hours, 1)),
        [
            Col("No.", lambda pair: pair[0]),
            Col(
                "From",
                lambda pair: labels[pair[0] - 1],
                lambda pair: url("interval", *here, pair[0]) if shown == row else None,
                sort=lambda pair: pair[0],
            ),
            Col("Supplier unit", lambda pair: shown.supplier_unit, on_page=False),
            Col("Interval start", lambda pair: clock.timestamp(pair[1].start), on_page=False),
            Col("Export kW", lambda pair: pair[1].kw, places=3),
            Col("Export kWh", lambda pair: pair[1].kwh, places=4),
            Col("Loss-adjusted kWh", lambda pair: pair[1].adjusted_kwh, places=3),
            Col("Import kWh", lambda pair: pair[1].import_kwh, places=3),
            Col("Net MWh", lambda pair: pair[1].net_mwh, places=3, is_difference=True),
        ],
        empty="This supplier had no export to settle and no import on this date, so the run skipped it.",
    ).response(
        "settlement/day.html",
        title=f"{supplier_id} on {clock.spoken(day)}",
        back=(f"{supplier_id} in run {run.pk}", url("supplier", run.pk, supplier_id)),
        actions=([("All sites on this day", url("sites", *here))] if row.settled_days else [])
        + topics.offer(request, "settlement-date", f"{supplier_id} {day}"),
        units=_by_unit(rows),
        shown=shown,
        others=[one for one in netted if one != shown],
        version=figures.Version.of(run.pk, ApprovedDay.versions((day, day))[day]) if run.is_approved else None,
        losses=losses,
        files=collection.retained(request.scope).filter(pk__in=sent).order_by("id"),
        chart=chart if shown.settled_days else None,
        **_explained(request, run, totals, (day, day), supplier_id),
    )


def _with_status(sites: QuerySet[SiteDay], _: str, status: str) -> QuerySet[SiteDay]:
    """Filter sites by status. SQLite tests conditions in order, so this cheap one goes before the query's look-ups."""
    is_actual = Q(reason=Reason.ACTUAL)
    return SiteDay.history.filter(is_actual if status == "actual" else ~is_actual) & sites


@for_all
def sites_page(
    request: Request, run_id: int, supplier_id: str, settlement_date: str, half_hour: int | None = None
) -> HttpResponseBase:
    run = run_or_404(request, run_id)
    row = supplier_day_or_404(request, run, supplier_id, settlement_date)
    day, explainable = row.settlement_date, set[int]()
    title, total, of_interval = f"Sites of {supplier_id} on {clock.spoken(day)}", "", []
    if half_hour is None:
        total = f"{number(intervals.kwh(row.settled_w), 4)} kWh"
    elif 1 <= half_hour <= len(row.watts):
        place = half_hour - 1
        title += f", half-hour from {_clock_time(clock.interval_starts(day)[place])}"
        total = f"{number(Decimal(row.watts[place]).scaleb(-3), 3)} kW"

        def kw(site: SiteDay) -> Decimal:
            return Decimal(int(intervals.unpack([site.watts], len(row.watts))[0, place])).scaleb(-3)

        of_interval = [Col("Export kW", kw, places=3)]
    else:
        raise Http404

    def find_explainable(sites: list[SiteDay]) -> None:
        """Note the sites to link to. A supplier that has since lost a site sees its value here, but not its page."""
        held = SiteDay.objects.visible_to(request.scope).filter(read_date=day, mprn__among=[s.mprn for s in sites])
        explainable.update(held.values_list("mprn", flat=True))

    def why(site: SiteDay) -> str | None:
        return reverse("exports:why", args=[site.mprn, day]) if site.mprn in explainable else None

    return Listing(
        request,
        title,
        figures.sites(row),
        [
            Col("MPRN", "mprn", link=why),
            *of_interval,
            Col("kWh in the day", lambda site: intervals.kwh(site.sum_w), places=4),
            Col("Status", lambda s: Badge("Actual", "good") if s.reason == Reason.ACTUAL else Badge("Deemed", "warn")),
            Col("First issued to", lambda site: supplier_id if site.supplier_id == supplier_id else "Another supplier"),
        ],
        empty="The run settled no sites to this supplier on this date.",
        search=["mprn"],
        search_label="MPRN",
        filters={
            "status": choice_filter("Status", "reason", [("actual", "Actual"), ("deemed", "Deemed")], _with_status)
        },
        enrich=find_explainable,
    ).response(
        intro=f"Run {run.pk} ({state_badge(run).text.lower()}) has {total} from {counted(row.settled_days, 'site')}. "
        "These are the values that the run used, even if they have changed since.",
        back=(f"{supplier_id} on {clock.spoken(day)}", url("day", run.pk, supplier_id, day)),
    )
