"""The reports of what is in doubt, and of what is left over."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from django.db.models import Count, Max, Min, Sum
from django.urls import reverse

from exports import rules
from exports.doubt.wording import CAUSES
from exports.models import Discrepancy, UnpaidDay
from exports.reads import intervals
from exports.rules import Due, Reason
from exports.runs import queues
from exports.views.why import ASKERS, READ_DATE
from portal.market.parties import ROI
from portal.register.views.meter_points import MPRN
from portal.reports.kinds import Asked, ReportKind, Rows
from portal.web.listing import Col

_KEY = ("read_date", "mprn")
_DAY = replace(READ_DATE, heading="Read Date")


def _kwh(heading: str, field: str) -> Col:
    return Col(heading, lambda row: intervals.kwh(getattr(row, field)), places=4)


def _doubted(asked: Asked) -> Rows:
    days = queues.undecided_days(asked.scope).filter(asked.days("read_date"), asked.sites())
    return days.filter(reason__in=list(rules.DEEMED_AS))


DOUBTED = ReportKind(
    name="doubted",
    title="Doubted days",
    description="Days that have all their intervals, but are not issued because the figures cannot be believed. "
    "A corrected file or a decision by ESB Networks settles each.",
    readers=ASKERS,
    market=ROI,
    columns=[
        MPRN,
        _DAY,
        Col("Cause", lambda row: CAUSES[row.reason]),
        _kwh("Read kWh", "sum_w"),
        Col("State", lambda row: row.get_state_display()),
    ],
    rows=_doubted,
    key=_KEY,
    empty="No day is doubted.",
    topic="site-day",
)


def _unpaid_days(asked: Asked) -> Any:
    return UnpaidDay.objects.visible_to(asked.scope).filter(asked.days("read_date"), asked.sites())


def _unpaid(asked: Asked) -> Rows:
    sums = {"total_w": Sum("sum_w"), "days": Count("*"), "first_day": Min("read_date"), "last_day": Max("read_date")}
    return _unpaid_days(asked).values("mprn").annotate(**sums).order_by("mprn")


def _add_causes(asked: Asked, sites: list[dict[str, Any]]) -> None:
    """The latest first."""
    days = _unpaid_days(asked).filter(mprn__among=[site["mprn"] for site in sites]).values_list("mprn", "reason")
    causes = defaultdict(list)
    for mprn, reason, _ in days.annotate(last=Max("read_date")).order_by("-last"):
        causes[mprn].append(CAUSES[reason])
    for site in sites:
        site["cause"] = "; ".join(causes[site["mprn"]])


UNPAID = ReportKind(
    name="unpaid",
    title="Unpaid export",
    description="Sites whose meters show export on days that are due nothing, so nobody is paying for it. "
    "If the register is wrong, correcting it makes those days due.",
    readers=ASKERS,
    market=ROI,
    columns=[
        Col("MPRN", "mprn", link=lambda site: reverse("exports:why", args=[site["mprn"], site["last_day"]])),
        Col("Export kWh", lambda site: intervals.kwh(site["total_w"]), places=4),
        Col("Cause", "cause"),
        Col("Days", "days", places=0),
        Col("First Day", "first_day"),
        Col("Last Day", "last_day"),
    ],
    rows=_unpaid,
    key=["mprn"],
    empty="Every day with export is due a value.",
    enrich=_add_causes,
)


def _discrepancies(asked: Asked) -> Rows:
    return queues.discrepancies(asked.scope).filter(asked.days("read_date"), asked.sites()).order_by(*_KEY)


def _cause(row: Discrepancy) -> str:
    due = Reason(row.reason).due
    now = f"nothing is due ({CAUSES[row.reason]})" if due is Due.NOTHING else f"it would be {due.value}"
    return f"{row.get_cause_display()}: {now}"


DISCREPANCIES = ReportKind(
    name="discrepancies",
    title="Discrepancies",
    description="Issued days that the rules would now give another value, because data came late or a fact was "
    "corrected. The issued value stays. The difference is for the supplier to make good with its customer.",
    readers=ASKERS,
    market=ROI,
    columns=[
        MPRN,
        _DAY,
        Col("Supplier", "supplier_id"),
        _kwh("Issued kWh", "issued_w"),
        _kwh("Now kWh", "now_w"),
        Col("Difference kWh", lambda row: intervals.kwh(row.now_w - row.issued_w), places=4),
        Col("Cause", _cause),
    ],
    rows=_discrepancies,
    key=_KEY,
    empty="Every issued day is what the rules would give it now.",
    topic="site-day",
)
