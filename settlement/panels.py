"""Settlement's panels on the home page, on a report and in the preview of a change."""

from typing import Any

from exports import rules as export_rules
from portal.access import roles
from portal.access.roles import Role
from portal.access.routes import Request
from portal.access.scope import SCHEDULE
from portal.cutover.processes import HISTORY
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.operations import cutover
from portal.operations.approvals import IS_DRAFT
from portal.register.changes import SiteChange
from portal.reports import kinds
from portal.reports.kinds import ReportRequest
from portal.web import slots
from portal.web.slots import Panel, Todo
from settlement import dates
from settlement.models import ApprovedDay, BlockedRun, EarlierRun, Run, SupplierDay
from settlement.runs import changed_dates, figures, settled_months, timetable
from settlement.sources import earlier_runs
from settlement.units.status import unit_statuses, unit_warnings
from settlement.views.lookups import new_run_url, url

HISTORY.register("settlement", earlier_runs.history)


@slots.TODO.add(roles.MRSO, market=ROI, order=20)
def mrso_todos(request: Request) -> list[Todo]:
    scope, due = request.scope, timetable.all_due(clock.today()) if cutover.is_live() else []
    blocked = {(one.kind, one.days): one for one in BlockedRun.objects.visible_to(scope).order_by("first_day")}
    todos = [
        Todo(f"The {one.get_kind_display()} settlement run for {one.period} is blocked", url("blocked", one.pk))
        for one in blocked.values()
        if one.tried_by != SCHEDULE.actor  # alerts.py reports those
    ]
    todos += [
        Todo(f"The {kind} draft for {dates.spoken(*span)} is due", new_run_url(kind, *span))
        for kind, span in due
        if (kind, span) not in blocked
    ]
    if count := changed_dates.count():
        text = f"The inputs of {count:,} approved settlement date{'s' * (count > 1)} have changed"
        todos.append(Todo(text, url("changed")))
    for run in Run.objects.visible_to(scope).filter(IS_DRAFT).order_by("id"):
        whose = "a colleague's" if run.author == scope.actor else "your"
        text = f"The {run.get_kind_display()} settlement draft for {run.period} awaits {whose} approval"
        todos.append(Todo(text, url("run", run.pk)))
    return todos + [
        Todo(f"Confirm the unit {status.to_confirm} for {status.supplier}", url("confirm", status.supplier.id))
        for status in unit_statuses(scope)
        if status.to_confirm
    ]


@slots.TODO.add(roles.SUPPLIERS, market=ROI, order=20)
def supplier_todos(request: Request) -> list[Todo]:
    """List a supplier's missing nominations. MRSO is warned of the same suppliers in alerts.py."""
    statuses = unit_statuses(request.scope)
    warned = {one.supplier.id: one for one in unit_warnings(statuses)}
    todos = [Todo(f"{one}, so that export cannot be settled", url("units"), urgent=True) for one in warned.values()]
    return todos + [
        Todo(f"Nominate the unit to which the export of {status.supplier} is settled", url("units"))
        for status in statuses
        if not status.unit and status.supplier.id not in warned and request.scope.role == Role.SUPPLIER_ADMIN
    ]


@slots.HOME.add(roles.MRSO | roles.SUPPLIERS | roles.AUDITORS, market=ROI, order=30)
def latest_run(request: Request) -> Panel:
    scope = request.scope
    run = Run.objects.visible_to(scope).filter(approval__isnull=False).order_by("-approval__id").first()
    context = {
        "run": run,
        "totals": figures.total(SupplierDay.objects.visible_to(scope).filter(run=run)) if run else None,
        "units": unit_statuses(scope) if scope.is_supplier else [],
    }
    return Panel("settlement/home.html", context)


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
