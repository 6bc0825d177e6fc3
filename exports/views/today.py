"""Home's tiles for the meter reads, the daily run and the export that it issued."""

from collections import Counter
from datetime import date
from typing import Any

from django.db.models import Exists, Max, OuterRef, Sum

from exports import rules, tasks
from exports.doubt import completeness
from exports.doubt.feed import reads_revision
from exports.models import DayRead, Run, SiteEntitlement, SupplierTotal
from exports.portfolio import by_month, due
from exports.reads import intervals
from exports.runs import queues
from exports.runs.counts import Counted
from exports.views.forms import yesterday
from portal.access.scope import Scope
from portal.market import clock
from portal.market.wording import counted, plural
from portal.operations import cutover, pauses
from portal.register.models import in_force
from portal.register.visibility import until_changed
from portal.reports.kinds import ReportRequest
from portal.web import charts
from portal.web.charts import TREND_DAYS, brief
from portal.web.links import address
from portal.web.slots import Tile
from portal.web.tags import Badge, number, show

_PAUSED = Badge("Paused", "warn")


def _is_due() -> bool:
    return bool(clock.now().astimezone(clock.IRELAND).hour >= tasks.run_exports.schedule["hour"])


def _is_most(sites: int, expected: int) -> bool:
    """Return whether a day is normal. Nine sites in ten is our choice: a few meters are silent on any day."""
    return 10 * sites >= 9 * expected


def _recent_totals(scope: Scope) -> Any:
    since = clock.today() - clock.DAY * TREND_DAYS
    return SupplierTotal.objects.visible_to(scope).filter(read_date__gte=since).values_list("read_date")


def meter_reads(scope: Scope) -> Tile:
    day, latest = yesterday(), DayRead.unscoped.aggregate(day=Max("read_date"))["day"]
    label, page = f"Meter reads for {brief(day)}", address("intake:loads", kind="meter-reads")
    if latest is None:
        return Tile(label, page, Badge("None yet"), detail="No meter reads have been loaded.")
    received, expected = _received(day)
    detail = f"{counted(expected - received, 'site')} had no meter data." if received < expected else ""
    if latest < day:
        is_late = _is_due() or latest < day - clock.DAY
        state = Badge("Late", "bad") if is_late else Badge("Not due yet", "info")
        detail = f"The latest reads are for {show(latest)}."
    elif queues.held_days(scope).filter(read_date=day).exists():
        state, detail = Badge("On hold", "bad"), "Too many reads are missing or look wrong."
    else:
        state = Badge("Received", "good") if _is_most(received, expected) else Badge("Partly received", "warn")
    actual = _recent_totals(scope).filter(reason=int(rules.Reason.ACTUAL)).annotate(Sum("first_days"))
    trend = charts.daily_trend("Actual site-days", dict(actual), day)
    return Tile(label, page, state, number(received), f"of {counted(expected, 'site')}", detail, trend)


def _received(day: date) -> tuple[int, int]:
    """Return how many metered sites have reads for a date, and how many metered sites there are."""

    def counts(metered: Any) -> tuple[int, int]:
        has_reads = Exists(DayRead.unscoped.filter(read_date=day, mprn=OuterRef("mprn")))
        return metered.filter(has_reads).count(), metered.count()

    # The bound on the reason lets the store use its partial index.
    bound, reason = int(rules.Reason.AWAITING_METER), int(rules.Reason.METERED)
    sites = SiteEntitlement.unscoped.filter(in_force(day), reason__lt=bound, reason=reason)
    return until_changed(sites, counts, reads_revision())


def _issued(run: Run) -> int:
    return int(run.counts.get(Counted.ACTUAL, 0) + run.counts.get(Counted.DEEMED, 0))


def last_run(scope: Scope) -> Tile:
    label, is_paused = "Last export run", pauses.is_paused(tasks.run_exports)
    runs = list(Run.objects.visible_to(scope).filter(kind=Run.Kind.DAILY).order_by("-run_date", "-id")[:TREND_DAYS])
    if not runs:
        state = _PAUSED if is_paused else Badge("None yet")
        return Tile(label, address("exports:runs"), state, detail="There has been no daily run yet.")
    run, page = runs[0], address("exports:run", runs[0].pk)
    points = [(brief(one.run_date), _issued(one)) for one in reversed(runs) if one.finished_at]
    trend = charts.trend(f"Site-days issued, last {counted(len(points), 'run')}", points)
    if run.finished_at is None:
        return Tile(label, page, Badge("Not finished", "info"), detail=f"Started {show(run.started_at)}.", trend=trend)
    if is_paused:
        state = _PAUSED
    elif run.run_date < clock.today():
        is_late = _is_due() or run.run_date < yesterday()
        state = Badge("Today's run is late", "bad") if is_late else Badge("Today's run is not due yet", "info")
    else:
        state = Badge("Finished", "good")
    finished, deemed = (
        run.finished_at.astimezone(clock.IRELAND),
        counted(run.counts.get(Counted.DEEMED, 0), "was", "were"),
    )
    detail = f"{deemed} deemed. The run finished on {brief(finished.date())} at {finished:%H:%M}."
    return Tile(label, page, state, number(_issued(run)), f"{plural(_issued(run), 'site-day')} issued", detail, trend)


def not_issued(scope: Scope) -> Tile:
    by_day = queues.unissued_by_day(scope, clock.today() - clock.DAY * TREND_DAYS)
    not_run = _not_run(scope)
    by_day += not_run
    if any(day < yesterday() or _is_due() for day in not_run):
        state = Badge("Daily run is behind", "bad")
    elif queues.undecided_days(scope).exists():
        state = Badge("Some on hold", "warn")
    elif not_run:
        state = Badge("Today's run is not due yet", "info")
    else:
        state = Badge("Waiting for data", "info") if by_day else Badge("None waiting", "good")
    total = by_day.total()
    detail = "".join(f"{brief(day)} has the most, with {days:,}." for day, days in by_day.most_common(1))
    unit = f"{plural(total, 'site-day')} in {TREND_DAYS} days"
    trend = charts.daily_trend("By read date", by_day, yesterday())
    return Tile("Export not issued yet", address("exports:completeness"), state, number(total), unit, detail, trend)


def _not_run(scope: Scope) -> Counter[date]:
    """Count the site-days that are due on the recent dates that no daily run has reached."""
    finished = Run.objects.visible_to(scope).filter(kind=Run.Kind.DAILY, finished_at__isnull=False)
    reached = finished.aggregate(day=Max("last_day"))["day"] or yesterday() - clock.DAY
    first = max(reached + clock.DAY, clock.today() - clock.DAY * TREND_DAYS)
    if first > yesterday() or not cutover.is_live():
        return Counter()
    return +Counter({row.read_date: row.left for row in completeness.read_dates(scope, first, yesterday())})


def issued_to_supplier(scope: Scope) -> Tile | None:
    """Return the tile for yesterday's export, or None if the supplier is due none and has had none lately."""
    day, held = yesterday(), _recent_totals(scope).annotate(**by_month.HELD)
    sites, kwh = {}, {}
    for read_date, days, sum_w in held.filter(days__gt=0):
        sites[read_date], kwh[read_date] = days, intervals.kwh(sum_w)
    request = ReportRequest(scope, day, day)
    expected = due.by_date(request, due.ReportDates(request)).get(day, 0)
    if not (sites or expected):
        return None
    label, page = f"Export for {brief(day)}", address("delivery:files", type="344")
    trend = charts.daily_trend("kWh", kwh, day)
    if issued := sites.get(day, 0):
        state = Badge("Issued", "good") if _is_most(issued, expected) else Badge("Partly issued", "warn")
        by_whom = "" if cutover.is_live() else " by the earlier system"
        detail = f"Issued{by_whom} for {issued:,} of {counted(max(issued, expected), 'site')}."
        return Tile(label, page, state, number(kwh[day]), "kWh", detail, trend)
    if not expected:
        state = Badge("None due")
    elif pauses.is_paused(tasks.run_exports):
        state = _PAUSED
    else:
        state = Badge("Not issued yet", "warn" if _is_due() else "info")
    detail = f"The latest export issued is for {show(max(sites))}." if sites else ""
    return Tile(label, page, state, "0", f"of {counted(expected, 'site')}", detail, trend)
