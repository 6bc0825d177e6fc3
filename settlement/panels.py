"""What settlement adds to the home page, to a report and to the preview of a change."""

from typing import Any

from exports import rules as export_rules
from portal.access import roles
from portal.access.roles import Role
from portal.access.routes import Request
from portal.access.scope import SCHEDULE
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.register.changes import SiteChange
from portal.reports import kinds
from portal.reports.kinds import Asked
from portal.web import slots
from portal.web.slots import Panel, Todo
from settlement.models import IS_DRAFT, ApprovedDay, BlockedRun, Run, SupplierDay
from settlement.runs import changed_dates, dates, settled_months, timetable, tracing
from settlement.views import units
from settlement.views.finding import new_run_url, url


@slots.TODO.add(roles.MRSO, market=ROI, order=20)
def mrso_todos(request: Request) -> list[Todo]:
    scope, due = request.scope, timetable.all_due(clock.today())
    blocked = {(one.kind, one.days): one for one in BlockedRun.objects.visible_to(scope).order_by("first_day")}
    todos = [
        Todo(f"The {one.get_kind_display()} settlement run for {one.period} is blocked", url("blocked", one.pk))
        for one in blocked.values()
        if one.tried_by != SCHEDULE.actor  # those are in `watches`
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
        Todo(f"Confirm the unit {standing.to_confirm} for {standing.supplier}", url("confirm", standing.supplier.id))
        for standing in units.standings(scope)
        if standing.to_confirm
    ]


@slots.TODO.add(roles.SUPPLIERS, market=ROI, order=20)
def supplier_todos(request: Request) -> list[Todo]:
    """MRSO is warned of the same suppliers in `watches`."""
    standings = units.standings(request.scope)
    warned = {one.supplier.id: one for one in units.warnings(standings)}
    todos = [Todo(f"{one}, so that export cannot be settled", url("units"), urgent=True) for one in warned.values()]
    return todos + [
        Todo(f"Nominate the unit to which the export of {standing.supplier} is settled", url("units"))
        for standing in standings
        if not standing.unit and standing.supplier.id not in warned and request.scope.role == Role.SUPPLIER_ADMIN
    ]


@slots.HOME.add(roles.MRSO | roles.SUPPLIERS | roles.AUDITORS, market=ROI, order=30)
def latest_run(request: Request) -> Panel:
    scope = request.scope
    run = Run.objects.visible_to(scope).filter(approval__isnull=False).order_by("-approval__id").first()
    context = {
        "run": run,
        "totals": tracing.total(SupplierDay.objects.visible_to(scope).filter(run=run)) if run else None,
        "units": units.standings(scope) if scope.is_supplier else [],
    }
    return Panel("settlement/home.html", context)


@slots.CHANGE_EFFECT.add(roles.ROI_READERS, market=ROI, order=20)
def settled_dates(request: Request, change: SiteChange) -> Panel | None:
    """The approved dates on which a change alters whom a site counts for."""
    if market_of(change.mprn) != ROI or not any(stretch.facts.mec_kw for stretch in change.before):
        return None
    approved = ApprovedDay.latest_runs((change.first_day, clock.today()))
    before, after = (
        {
            day: export_rules.rightful_recipient(standing.supplier_id, standing.left_out)
            for standing in export_rules.entitlements(change.mprn, stretches)
            for day in approved
            if standing.first_day <= day <= standing.last_day
        }
        for stretches in (change.before, change.after)
    )
    spans = dates.spans(day for day in before if before[day] != after[day])
    return Panel("settlement/effects.html", {"periods": [dates.spoken(*span) for span in spans]}) if spans else None


@kinds.PANELS.add(roles.ROI_READERS | roles.SUPPLIERS, market=ROI, order=20)
def as_settled(request: Request, report: str, asked: Asked, rows: Any) -> Panel | None:
    if report != "export-by-month" or asked.sites() or not (months := settled_months.months(asked)):
        return None
    ids = asked.scope.supplier_ids

    def link(run_id: int, month: settled_months.Month) -> str:
        if len(ids) != 1:
            return url("run", run_id)
        return url("supplier", run_id, min(ids), month=f"{month.first_day:%Y-%m}")

    lines = [(month, [(run_id, link(run_id, month)) for run_id in sorted(month.run_ids)]) for month in months]
    return Panel("settlement/as_settled.html", {"months": lines})
