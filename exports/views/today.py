"""The state of today's meter reads, run and export, for the top of the home page."""

from datetime import date

from django.db.models import Max

from exports import rules, tasks
from exports.models import DayRead, Run, SupplierTotal
from exports.portfolio import by_month
from exports.reads import intervals
from exports.runs import queues
from exports.runs.counts import Counted
from exports.views.forms import yesterday
from exports.views.queue_overview import size
from portal.access.scope import Scope
from portal.market import clock
from portal.web import charts
from portal.web.links import address
from portal.web.slots import Panel, State
from portal.web.tags import number, show

_LEAST_CHARTED_DAYS = 14


def _is_due() -> bool:
    return bool(clock.now().astimezone(clock.IRELAND).hour >= tasks.run_exports.schedule["hour"])


def feed(scope: Scope) -> State:
    latest, page = DayRead.unscoped.aggregate(day=Max("read_date"))["day"], address("intake:loads", kind="meter-reads")
    label = f"Meter reads for {_brief(yesterday())}"
    if latest is None:
        return State(label, "None yet", "info", "No reads have been loaded", page)
    if latest < yesterday():
        text, tone = ("Late", "bad") if _is_due() or latest < yesterday() - clock.DAY else ("Not yet", "info")
        return State(label, text, tone, f"The last are for {show(latest)}", page)
    if queues.held_days(scope).filter(read_date=yesterday()).exists():
        return State(label, "Came in part", "bad", "So many are missing that days are held", page)
    lacking = size(queues.awaiting_data(scope).filter(read_date=yesterday()))
    return State(label, "Came", "good", lacking and f"Sites that lacked data at the run: {lacking.lower()}", page)


def last_run(scope: Scope) -> Run | None:
    return Run.objects.visible_to(scope).filter(kind=Run.Kind.DAILY).order_by("-run_date", "-id").first()


def daily_run(scope: Scope) -> State:
    label, run = "Today's run", last_run(scope)
    if run is None:
        return State(label, "None yet", "info", "There has been no daily run", address("exports:runs"))
    page = address("exports:run", run.pk)
    if run.finished_at is None:
        return State(label, "Not finished", "info", f"It began on {show(run.started_at)}", page)
    if run.run_date < clock.today():
        return State(
            label, "Not started", "bad" if _is_due() else "info", f"The last was of {show(run.run_date)}", page
        )
    finished = f"Finished at {run.finished_at.astimezone(clock.IRELAND):%H:%M}"
    if run.counts.get(Counted.HELD):
        return State(label, "Done, but days are held", "bad", finished, page)
    if run.counts.get(Counted.DOUBTED):
        return State(label, "Done, but days are doubted", "warn", finished, page)
    return State(label, "Done", "good", finished, page)


def issued_to_supplier(scope: Scope) -> State | None:
    """Return the state of yesterday's export, or None if the supplier has had none for a fortnight and expects none."""
    recent = SupplierTotal.objects.visible_to(scope).filter(
        read_date__gte=yesterday() - clock.DAY * _LEAST_CHARTED_DAYS
    )
    if not (latest := recent.values("read_date").annotate(**by_month.HELD).order_by("-read_date").first()):
        return None
    label, page = f"Export for {_brief(yesterday())}", address("delivery:files", type="344")
    if latest["read_date"] < yesterday():
        detail = f"The last issued is for {show(latest['read_date'])}"
        return State(label, "Not issued yet", "warn" if _is_due() else "info", detail, page)
    sites = f"{latest['days']:,} site{'s' * (latest['days'] != 1)}"
    return State(label, "Issued", "good", f"{sites}, {number(intervals.kwh(latest['w']))} kWh", page)


def charted_days(with_figures: set[date], since: date) -> list[date]:
    """Return the dates to chart, up to yesterday and without a long empty start."""
    first = min([*with_figures, clock.today() - clock.DAY * _LEAST_CHARTED_DAYS])
    return list(clock.days(max(first, since), yesterday()))


def supplier_chart(scope: Scope, since: date) -> Panel | None:
    rows = SupplierTotal.objects.visible_to(scope).filter(read_date__gte=since).values_list("read_date", "reason")
    sums: dict[tuple[date, rules.Due], int] = {}
    for day, reason, sum_w in rows.annotate(w=by_month.HELD["w"]):
        key = day, rules.Reason(reason).due
        sums[key] = sums.get(key, 0) + sum_w
    if not sums:
        return None
    days = charted_days({day for day, _ in sums}, since)
    series = [
        charts.Series(name, [intervals.kwh(sums.get((day, due), 0)) for day in days], tone)
        for name, due, tone in (("Actual", rules.Due.ACTUAL, "a"), ("Deemed", rules.Due.DEEMED, "b"))
    ]
    return charts.bar_chart("Your sites' export by read date", list(map(_brief, days)), series, "kWh")


def _brief(day: date) -> str:
    return f"{day.day} {day:%b}"
