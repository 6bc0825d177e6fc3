"""The list of suspended sites, and the page of one site's suspensions, reads and usage factors."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any

from django.http import Http404, HttpResponseBase
from django.shortcuts import render
from django.urls import reverse

from cssp.models import Case, NqhRead, Suspension
from cssp.reads import decisions, estimates
from cssp.rules import usage
from cssp.rules.reads import ESTIMATE
from cssp.rules.usage import History
from cssp.suspensions import cases, visibility
from cssp.views import audience
from portal.access import roles
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.register import facts
from portal.register.models import FactPeriod, in_force
from portal.register.views.meter_points import supplier_filter
from portal.web import charts
from portal.web.columns import Col
from portal.web.list_filters import case_filter, choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.slots import Panel
from portal.web.tags import Badge

_CHART_POINTS = 120
_SERIES = ((usage.AUF, "a"), (usage.EUF, "b"), (usage.DPC, "c"))


def state(suspension: Suspension) -> Badge:
    if suspension.has_left:
        return Badge("No longer yours")
    if suspension.is_running:
        return Badge("Suspended", "good")
    return Badge("Ceased" if suspension.ceased_on else "Scheme ended")


def joined_with(suspension: Suspension, scope: Scope) -> str:
    """Return the ID of the supplier that a site joined with, unless that would reveal it to another supplier."""
    return (
        suspension.supplier_id if scope.is_staff or suspension.supplier_id in scope.supplier_ids else "Another supplier"
    )


def site_url(row: Any) -> str:
    return reverse("cssp:site", args=[row.mprn])


@allow(audience.READERS, market=ROI)
def site_list(request: Request) -> HttpResponseBase:
    scope, labels = request.scope, {"suspended": "Suspended", "ceased": "Ceased", "ended": "Scheme ended"}
    states = {key: (labels[key], condition) for key, condition in visibility.states(scope).items()}
    return Listing(
        request,
        "Suspended sites",
        Suspension.objects.visible_to(scope).order_by("mprn", "first_day", "id"),
        [
            Col("MPRN", "mprn", link=site_url),
            Col("Joined with", lambda suspension: joined_with(suspension, scope)),
            Col("Metering", "metering"),
            Col("State", state),
            Col("Joined", "first_day"),
            Col("Ceased", "ceased_on"),
            Col("Last day waived", lambda s: s.last_day if s.last_day >= s.first_day else None),
        ],
        empty="No sites have been suspended yet. Sites join the scheme when a supplier's file is processed.",
        search=["mprn"],
        search_label="MPRN",
        filters={
            "state": case_filter("State", states),
            **supplier_filter(request, ROI, "Joined with"),
            "metering": choice_filter("Metering", "metering", [facts.NQH, facts.NQH_MD, facts.QH]),
            **day_filters("first_day", "Joined"),
        },
        enrich=partial(visibility.cut_off, scope),
    ).response(
        intro="Sites that are or were suspended under a scheme. Choose an MPRN to see its consumption estimates"
        + (", or to report that it was included in error." if scope.is_supplier else " and meter reads.")
    )


@allow(audience.READERS, market=ROI)
def site_page(request: Request, mprn: int) -> HttpResponseBase:
    """Show a site.

    A supplier sees its suspensions and, while it holds the site, the current estimates. Staff also see the reads and
    the history of the usage factors.
    """
    scope, today = request.scope, clock.today()
    if market_of(mprn) != ROI:
        raise Http404
    suspensions = list(Suspension.objects.visible_to(scope).filter(mprn=mprn).select_related("scheme").order_by("id"))
    held = FactPeriod.objects.visible_to(scope).filter(in_force(today), mprn=mprn).first()
    if not (suspensions or held):
        raise Http404
    visibility.cut_off(scope, suspensions)
    histories = estimates.histories([mprn])[mprn] if held else {}
    latest = suspensions[-1] if suspensions else None
    next_day = today + clock.DAY  # the factors that a read of today makes begin tomorrow
    context = {
        "title": f"{'Supply suspension' if suspensions else 'Usage factors'} at {mprn}",
        "back": ("Suspended sites", reverse("cssp:sites")),
        "mprn": mprn,
        "held": held,
        "suspensions": [
            (
                suspension,
                state(suspension),
                joined_with(suspension, scope),
                scope.is_staff or suspension.supplier_id in scope.supplier_ids,
            )
            for suspension in suspensions
        ],
        "actions": _actions(latest, scope) if latest else [],
        "cases": Case.objects.visible_to(scope).filter(suspension__mprn=mprn).order_by("-id"),
        "in_force": [
            (timeslot, history.latest(usage.EUF, next_day), history.latest(usage.DPC, next_day))
            for timeslot, history in histories.items()
            if not history.removed_on(today)
        ],
        "is_running": latest and latest.is_running,
    }
    if scope.is_staff:
        reads = NqhRead.objects.visible_to(scope).filter(mprn=mprn).order_by("-read_date", "timeslot", "-meter", "-id")
        is_mrso = scope.role in roles.MRSO
        context["reads"] = [(read, _read_state(read), is_mrso and decisions.possible_decision(read)) for read in reads]
        context["registers"] = [
            (t, _chart(t, history, today), history.factors[::-1], history.removed_on(today))
            for t, history in histories.items()
            if history.factors
        ]
    return render(request, "cssp/site.html", context)


def _actions(latest: Suspension, scope: Scope) -> list[tuple[str, str]]:
    if scope.is_supplier:
        return [("Report as included in error", reverse("cssp:report", args=[latest.pk]))]
    if scope.role in roles.MRSO and latest.is_running:
        return [("Cease the suspension", reverse("cssp:cease", args=[latest.pk]))]
    if scope.role in roles.MRSO and not cases.bar_to_readmission(latest):
        return [("Readmit this site", reverse("cssp:readmit", args=[latest.pk]))]
    return []


def _read_state(read: NqhRead) -> Badge:
    if read.decision == NqhRead.Decision.WITHDRAWN:
        return Badge("Withdrawn")
    if read.decision and read.counts:
        return Badge("Accepted", "good")
    if read.objection:
        return Badge("Not used", "warn")
    return Badge("Estimate") if read.source == ESTIMATE else Badge("Plausible", "good")


def _chart(timeslot: str, history: History, today: date) -> Panel:
    first, last = min(factor.first_day for factor in history.factors), today + clock.DAY
    step = (last - first).days // _CHART_POINTS + 1
    days: Sequence[date] = list(clock.days(first, last))[::-step][::-1]

    def value(kind: str, day: date) -> Any:
        factor = history.latest(kind, day)
        return factor.value if factor and day <= (factor.last_day or day) else None

    series = [charts.Series(kind, [value(kind, day) for day in days], tone) for kind, tone in _SERIES]
    return charts.line_chart(f"Usage factors, {timeslot}", [f"{day:%d/%m/%y}" for day in days], series, "kWh a year")
