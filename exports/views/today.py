"""The state of today's meter reads, run and export, for the top of the home page."""

from datetime import date
from typing import Any

from django.db.models import Exists, Max, OuterRef

from exports import rules, tasks
from exports.doubt.feed import reads_revision
from exports.models import DayRead, Run, SiteEntitlement, SupplierTotal
from exports.portfolio import by_month
from exports.reads import intervals
from exports.runs import queues
from exports.runs.counts import Counted
from exports.views.forms import yesterday
from portal.access.scope import Scope
from portal.market import clock
from portal.register.models import in_force
from portal.register.visibility import until_changed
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
        return State(label, text, tone, f"The latest reads are for {show(latest)}", page)
    received, expected = _received(yesterday())
    text = f"Received for {received:,} of {_sites(expected)}"
    if queues.held_days(scope).filter(read_date=yesterday()).exists():
        return State(label, text, "bad", "Days are held, because so many reads are missing or look wrong", page)
    lacking = f"{_sites(expected - received)} had no meter data" if received < expected else ""
    return State(label, text, "warn" if 2 * received < expected else "good", lacking, page)


def _received(day: date) -> tuple[int, int]:
    """Return how many metered sites have reads for a date, and how many metered sites there are."""

    def counts(metered: Any) -> tuple[int, int]:
        has_reads = Exists(DayRead.unscoped.filter(read_date=day, mprn=OuterRef("mprn")))
        return metered.filter(has_reads).count(), metered.count()

    # The bound on the reason lets the store use its partial index.
    bound, reason = int(rules.Reason.AWAITING_METER), int(rules.Reason.METERED)
    sites = SiteEntitlement.unscoped.filter(in_force(day), reason__lt=bound, reason=reason)
    return until_changed(sites, counts, reads_revision())


def _sites(count: int) -> str:
    return f"{count:,} site{'s' * (count != 1)}"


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
            label, "Not started", "bad" if _is_due() else "info", f"The last run was for {show(run.run_date)}", page
        )
    finished = f"Finished at {run.finished_at.astimezone(clock.IRELAND):%H:%M}"
    if run.counts.get(Counted.HELD):
        return State(label, "Done, but days are held", "bad", finished, page)
    if run.counts.get(Counted.DOUBTED):
        return State(label, "Done, but days are doubted", "warn", finished, page)
    return State(label, "Done", "good", finished, page)


def issued_to_supplier(scope: Scope) -> State | None:
    """Return the state of yesterday's export, or None if the supplier has had none for a fortnight and expects none."""
    recent: Any = SupplierTotal.objects.visible_to(scope).filter(
        read_date__gte=yesterday() - clock.DAY * _LEAST_CHARTED_DAYS
    )
    held = recent.values("read_date").annotate(**by_month.HELD).filter(days__gt=0)
    if not (latest := held.order_by("-read_date").first()):
        return None
    label, page = f"Export for {_brief(yesterday())}", address("delivery:files", type="344")
    if latest["read_date"] < yesterday():
        detail = f"The latest export issued is for {show(latest['read_date'])}"
        return State(label, "Not issued yet", "warn" if _is_due() else "info", detail, page)
    return State(label, "Issued", "good", f"{_sites(latest['days'])}, {number(intervals.kwh(latest['w']))} kWh", page)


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
