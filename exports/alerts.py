"""Alerts to staff about missing feeds and undecided days, and notices to suppliers about their site-days."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Count, Exists, Max, OuterRef, Subquery
from django.urls import reverse

from exports import tasks
from exports.models import Consignment, DayRead, ReplacementTotal, Run, SiteEntitlement
from exports.runs import daily_run, queues
from portal.access import roles
from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.intake import pipeline
from portal.intake.models import Load
from portal.market import clock
from portal.market.parties import NI, ROI
from portal.market.wording import counted
from portal.operations.alerts import NEWS_REACH, STAFF_OF, Alert, News, alert_check, gauge, news
from portal.web.links import address

REGISTER_QUIET = timedelta(days=7)
"""The longest wait for a meter points file. It is ours: no week passes without a change to some meter point."""
_CHECK_THE_FEED = "Check the system that sends the file, or upload the file yourself."


def _for_esbn(key: str, text: str, url: str, advice: str) -> Alert:
    """Return an alert that is ESBN's work. MRSO is told too, because settlement waits for the export."""
    return Alert(key, text, url, STAFF_OF[ROI], advice=advice, owners=roles.ESBN)


@alert_check
def missing_feeds(now: datetime) -> Iterator[Alert]:
    """Report a meter-reads or meter-points feed that is overdue.

    Neither feed is expected until it has come once and a daily run has been made.
    """
    if daily_run.first_day_covered() is None:
        return
    local, page = now.astimezone(clock.IRELAND), reverse("intake:loads")
    # Yesterday's reads are due by the hour of the run that needs them.
    due = local.date() - clock.DAY * (1 if local.hour >= tasks.run_exports.schedule["hour"] else 2)
    latest = DayRead.unscoped.aggregate(day=Max("read_date"))["day"]
    if latest and latest < due:
        text = f"No meter reads have been received for any day after {clock.spoken(latest)}"
        yield _for_esbn("feed:meter-reads", text, f"{page}?kind=meter-reads", _CHECK_THE_FEED)
    register = Load.unscoped.filter(kind="meter-points", state__in=[Load.State.LOADED, Load.State.PASSED_OVER])
    came = register.exclude(market=NI).exclude(name=pipeline.FORM_FILE_NAME).aggregate(at=Max("received_at"))["at"]
    if came and now - came > REGISTER_QUIET:
        text = f"No meter points file has been received since {clock.spoken(came.astimezone(clock.IRELAND).date())}"
        yield _for_esbn("feed:meter-points", text, f"{page}?kind=meter-points", _CHECK_THE_FEED)


_UNDECIDED = {
    "held": (queues.held_days, "on hold because too many reads are missing or look wrong"),
    "doubted": (queues.doubted_days, "on hold because the meter data failed validation"),
}


@alert_check
def undecided_days(now: datetime) -> Iterator[Alert]:
    """Report the site-days that are held or doubted.

    Each new read date among them is a new incident, or one day left undecided would silence the emails.
    """
    for state, (rows, words) in _UNDECIDED.items():
        totals = rows(SERVER).aggregate(count=Count("*"), latest=Max("read_date"))
        if totals["count"]:
            page = f"{reverse('exports:doubted-days')}?state={state}"
            text = f"{counted(totals['count'], 'site-day is', 'site-days are')} {words}"
            advice = "Load corrected reads, or decide whether to issue or deem each day."
            yield _for_esbn(f"{state}:{totals['latest']}", text, page, advice)


gauge(
    "export_days_undecided",
    "Site-days that are not issued, and need a corrected file or a person",
    "state",
    lambda: {state: rows(SERVER).count() for state, (rows, _) in _UNDECIDED.items()},
)


@news("withdrawn-days", "Withdrawn days", market=ROI)
def withdrawn_days(now: datetime) -> Iterator[News]:
    recent = IssuedFile.unscoped.filter(type="WITHDRAWN", issued_at__gte=now - NEWS_REACH)
    replacing = Consignment.objects.filter(file=OuterRef("pk"), run__kind=Run.Kind.REPLACEMENT)
    for file in recent.exclude(Exists(replacing)).order_by("id"):
        url = address("delivery:files", q=file.name)
        yield News(file.recipient, file.name, f"Export was withdrawn for {file.description}", url, at=file.issued_at)


@news("replacements", "Replaced values", market=ROI)
def replacements(now: datetime) -> Iterator[News]:
    recent = ReplacementTotal.unscoped.filter(replacement__approval__approved_at__gte=now - NEWS_REACH)
    for share in recent.select_related("replacement__approval").order_by("id"):
        replacement, dates = share.replacement, clock.spoken_spans([(share.first_day, share.last_day)])
        text = f"{counted(share.site_days, 'site-day was', 'site-days were')} replaced or withdrawn, for {dates}"
        url = address("exports:replacement", replacement.pk)
        yield News(share.supplier_id, str(replacement.pk), text, url, at=replacement.approval.approved_at)


def _by_supplier(days: Any, one: str, many: str, report: str) -> Iterator[News]:
    """Yield one notice for each supplier, with the count of its site-days. The rows must have a `supplier_id`."""
    counts: dict[str, dict[str, int]] = defaultdict(dict)
    for supplier_id, day, count in days.order_by().values_list("supplier_id", "read_date").annotate(days=Count("*")):
        if supplier_id:
            counts[supplier_id][str(day)] = count
    for supplier_id, by_date in sorted(counts.items()):
        url = address(f"reports:{report}", **{"from": min(by_date), "to": max(by_date)})
        yield News(supplier_id, "days", counted(sum(by_date.values()), one, many), url, by_date)


def _with_supplier(open_days: Any) -> Any:
    day = OuterRef("read_date")
    standing = SiteEntitlement.unscoped.filter(mprn=OuterRef("mprn"), first_day__lte=day, last_day__gte=day)
    return open_days.annotate(supplier_id=Subquery(standing.values("supplier_id")[:1]))


@news("held-days", "Days on hold", market=ROI, lasts=True)
def held_days(now: datetime) -> Iterator[News]:
    days, why = _with_supplier(queues.undecided_days(SERVER)), "on hold while ESB Networks checks the meter data"
    return _by_supplier(days, f"site-day is {why}", f"site-days are {why}", "missing-export")


@news("late-days", "Late days", market=ROI, lasts=True)
def late_days(now: datetime) -> Iterator[News]:
    days, why = _with_supplier(queues.awaiting_data(SERVER)), "late because meter data has not been received"
    return _by_supplier(days, f"site-day is {why}", f"site-days are {why}", "missing-export")


@news("discrepancies", "Discrepancies", market=ROI)
def discrepancies(now: datetime) -> Iterator[News]:
    days, why = queues.discrepancies(SERVER), "from the latest data"
    return _by_supplier(days, f"issued day differs {why}", f"issued days differ {why}", "discrepancies")
