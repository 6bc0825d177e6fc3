"""Settlement's panels on the home page, on a report and in the preview of a change."""

from typing import Any

from django.db.models import Sum

from exports import rules as export_rules
from exports.reads import intervals
from portal.access import roles
from portal.access.roles import Role
from portal.access.routes import Request
from portal.access.scope import SCHEDULE
from portal.cutover.processes import HISTORY
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.market.wording import counted
from portal.operations import cutover
from portal.operations.approvals import IS_DRAFT
from portal.register.changes import SiteChange
from portal.reports import kinds
from portal.reports.kinds import ReportRequest
from portal.web import charts, slots
from portal.web.slots import Panel, Tile, Todo
from portal.web.tags import Badge, number
from settlement import dates
from settlement.alerts import UNBLOCK
from settlement.models import ApprovedDay, BlockedRun, EarlierRun, Run, SupplierDay
from settlement.runs import changed_dates, settled_months, timetable
from settlement.sources import earlier_runs
from settlement.units.status import unit_statuses, unit_warnings
from settlement.views.lookups import new_run_url, url

HISTORY.register("settlement", earlier_runs.history)


@slots.TODO.add(roles.MRSO, market=ROI, order=20)
def mrso_todos(request: Request) -> list[Todo]:
    scope, due = request.scope, timetable.all_due(clock.today()) if cutover.is_live() else []
    blocked = {(one.kind, one.days): one for one in BlockedRun.objects.visible_to(scope).order_by("first_day")}
    todos = [
        Todo(
            f"The {one.get_kind_display()} settlement run for {one.period} is blocked", url("blocked", one.pk), UNBLOCK
        )
        for one in blocked.values()
        if one.tried_by != SCHEDULE.actor  # alerts.py reports those
    ]
    for run in Run.objects.visible_to(scope).filter(IS_DRAFT).order_by("id"):
        whose, advice = "your", "Check the figures, then approve or discard the draft."
        if run.author == scope.actor:
            whose, advice = "a colleague's", "You drafted it, so ask a colleague to approve it."
        text = f"The {run.get_kind_display()} settlement draft for {run.period} is waiting for {whose} approval"
        todos.append(Todo(text, url("run", run.pk), advice))
    todos += [
        Todo(f"The {kind} draft for {dates.spoken(*span)} is due", new_run_url(kind, *span), "Draft the run.")
        for kind, span in due
        if (kind, span) not in blocked
    ]
    if count := changed_dates.count():
        text = f"{counted(count, 'settlement date has', 'settlement dates have')} changed since approval"
        todos.append(Todo(text, url("changed"), "Review the difference, and decide whether an ad hoc run is needed."))
    return todos + [
        Todo(
            f"{status.supplier} is waiting for its unit {status.to_confirm} to be confirmed",
            url("confirm", status.supplier.id),
            "Confirm the unit, and give its Export Arrangement Reference.",
        )
        for status in unit_statuses(scope)
        if status.to_confirm
    ]


@slots.TODO.add(roles.SUPPLIERS, market=ROI, order=20)
def supplier_todos(request: Request) -> list[Todo]:
    """List a supplier's missing nominations. MRSO is warned of the same suppliers in alerts.py."""
    statuses, may_nominate = unit_statuses(request.scope), request.scope.role == Role.SUPPLIER_ADMIN
    warned = {one.supplier.id: one for one in unit_warnings(statuses)}
    nominate = "Nominate the unit" if may_nominate else "Ask your administrator to nominate the unit"
    todos = []
    for status in statuses:
        step = "MRSO has to confirm the unit" if status.to_confirm else nominate
        advice = f"{step}. The export cannot be settled until then."
        if warning := warned.get(status.supplier.id):
            todos.append(Todo(str(warning), url("units"), advice, urgent=True))
        elif may_nominate and not status.unit:
            todos.append(Todo(f"{status.supplier} has no supplier unit for export", url("units"), advice))
    return todos


@slots.TILES.add(roles.MRSO | roles.SUPPLIERS | roles.AUDITORS, market=ROI, order=30)
def settlement_tile(request: Request) -> Tile:
    """Show the export in the run that was approved last. Staff are also told what holds up the next run."""
    scope, runs = request.scope, Run.objects.visible_to(request.scope)
    run = runs.filter(approval__isnull=False).order_by("-approval__id").first()
    if scope.is_staff and BlockedRun.objects.visible_to(scope).exists():
        state = Badge("A run is blocked", "warn")
    elif scope.is_staff and runs.filter(IS_DRAFT).exists():
        state = Badge("A draft needs approval", "info")
    else:
        state = Badge("Approved", "good") if run else Badge("None yet")
    if run is None:
        return Tile("Settlement", url("runs"), state, detail="No run has been approved yet.")
    rows = SupplierDay.objects.visible_to(scope).filter(run=run)
    by_day = dict(rows.values_list("settlement_date").annotate(Sum("settled_w")))
    points = [(charts.brief(day), intervals.kwh(by_day.get(day, 0))) for day in clock.days(*run.days)]
    return Tile(
        "Settlement",
        url("run", run.pk) if scope.is_supplier else url("runs"),
        state,
        number(intervals.kwh(sum(by_day.values()))),
        "kWh of export",
        f"Last approved: {run.get_kind_display()} for {run.period}.",
        charts.trend("kWh by date in that run", points),
    )


@slots.CHANGE_EFFECT.add(roles.ROI_READERS, market=ROI, order=20)
def settled_dates(request: Request, change: SiteChange) -> Panel | None:
    """Show the approved dates on which a change alters the supplier that a site counts for."""
    if market_of(change.mprn) != ROI or not any(version.facts.mec_kw for version in change.before):
        return None
    since = change.first_day, clock.today()
    approved = {*ApprovedDay.latest_runs(since), *EarlierRun.kinds(since)}
    before, after = (
        {
            day: export_rules.rightful_recipient(entitlement.supplier_id, entitlement.left_out)
            for entitlement in export_rules.entitlements(change.mprn, versions)
            for day in approved
            if entitlement.first_day <= day <= entitlement.last_day
        }
        for versions in (change.before, change.after)
    )
    spans = clock.spans_of(day for day in before if before[day] != after[day])
    return Panel("settlement/effects.html", {"periods": [dates.spoken(*span) for span in spans]}) if spans else None


@kinds.PANELS.add(roles.ROI_READERS | roles.SUPPLIERS, market=ROI, order=20)
def as_settled(request: Request, report: str, report_request: ReportRequest, rows: Any) -> Panel | None:
    if report != "export-by-month" or report_request.sites() or not (months := settled_months.months(report_request)):
        return None
    ids = report_request.scope.supplier_ids

    def link(run_id: int, month: settled_months.Month) -> str:
        if len(ids) != 1:
            return url("run", run_id)
        return url("supplier", run_id, min(ids), month=f"{month.first_day:%Y-%m}")

    lines = [(month, [(run_id, link(run_id, month)) for run_id in sorted(month.run_ids)]) for month in months]
    return Panel("settlement/as_settled.html", {"months": lines, "has_earlier": any(m.earlier_kwh for m in months)})
