"""The report of differences from the earlier system."""

from portal.access import roles
from portal.cutover.comparison import results
from portal.cutover.comparison.processes import PROCESSES, Cause
from portal.cutover.models import ComparedPeriod, Difference
from portal.market import clock
from portal.reports.kinds import ReportKind, ReportRequest, Rows
from portal.web.columns import Col

_KEY = ("first_day", "mprn", "process")


def _differences(request: ReportRequest) -> Rows:
    if backlog := results.catch_up(request.scope):
        raise backlog.refusal
    periods = ComparedPeriod.objects.visible_to(request.scope).values_list("first_day", "last_day")
    days = [day for dates in periods for day in clock.days(*dates) if request.first_day <= day <= request.last_day]
    return Difference.objects.visible_to(request.scope).filter(request.sites(), first_day__among=days).order_by(*_KEY)


def _explanation(row: Difference) -> str | None:
    link = PROCESSES[row.process].link
    return link(row.mprn, row.first_day) if link else None


CUTOVER = ReportKind(
    name="cutover",
    title="Differences from the earlier system",
    description="Days of export and unmetered bills for which the portal calculates something different from what the "
    "earlier system issued. A bill is listed under its first day. After go-live, these are the differences that were "
    "accepted.",
    readers=roles.READERS,
    market="",
    columns=[
        Col("Process", "process"),
        Col("MPRN", "mprn", link=_explanation),
        Col("From", "first_day"),
        Col("To", "last_day"),
        Col("Earlier kWh", "earlier_kwh", places=4),
        Col("Portal kWh", "portal_kwh", places=4),
        Col("Cause", lambda row: ": ".join(filter(None, [Cause[row.cause].value, row.detail]))),
    ],
    rows=_differences,
    key=_KEY,
    empty="There are no differences from the history that is loaded.",
    summary_page=("Comparison by date", "cutover:comparison"),
)
