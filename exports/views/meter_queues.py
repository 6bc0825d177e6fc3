"""The queues of sites that have no smart meter."""

from dataclasses import replace
from typing import Any

from django.contrib import messages
from django.db.models import Q
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from exports import parameters, rules
from exports.explanations.sentences import mec_kw
from exports.models import MeterDelay, SiteEntitlement
from exports.rules import Due, Reason
from exports.runs import queues
from exports.sites import delays
from exports.views.forms import DelayForm
from exports.views.queue_overview import back_to_queues
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.market.wording import counted
from portal.register import facts, visibility
from portal.register.models import FactPeriod, in_force
from portal.register.views.meter_points import MPRN, supplier_filter
from portal.web import selection
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import case_filter
from portal.web.listing import Listing
from portal.web.tags import Badge, show

SOON_DAYS = 30
_FOR_THE_RECORD = (
    "The reason is only kept on record (WP0031 point 17). "
    "To change the site's export, set a non-participation code on its meter point."
)
_MEC = Col("MEC (kW)", lambda row: mec_kw(row.mec_units), places=7, sort="mec_units")


def _export_today(row: SiteEntitlement, terms: rules.Terms) -> Badge:
    if rules.DUE[rules.reason_on(clock.today(), row.reason, row.spell_began, terms)] is Due.DEEMED:
        return Badge("Deemed", "warn")
    if row.reason == Reason.AWAITING_METER and row.spell_began:
        return Badge(f"Deemed from {show(rules.deeming_starts(row.spell_began, terms))}", "info")
    return Badge("Not due")


def _add_delays(rows: list[Any]) -> None:
    mprns = [row.mprn for row in rows]
    recorded = MeterDelay.unscoped.filter(mprn__among=mprns).order_by("id")
    latest = {(delay.mprn, delay.spell_began): delay for delay in recorded}
    periods = FactPeriod.unscoped.filter(in_force(clock.today()), mprn__among=mprns)
    codes = dict(periods.values_list("mprn", "non_participation"))
    for row in rows:
        code, delay = facts.NON_PARTICIPATION.get(codes.get(row.mprn, "")), latest.get((row.mprn, row.spell_began))
        words = [f"Code {code}" if code else "", *([delay.get_cause_display(), delay.note] if delay else [])]
        row.delay = ". ".join(filter(None, words)) or "None recorded"


def _awaiting_meter(request: Request) -> Listing:
    today, began_by = clock.today(), queues.overdue_if_began_by()
    terms, may_record = parameters.terms()(today), request.scope.role in roles.ESBN
    deadlines = {
        "overdue": ("Overdue", Q(spell_began__lte=began_by)),
        "soon": (
            f"Due within {SOON_DAYS} days",
            Q(spell_began__gt=began_by, spell_began__lte=began_by + clock.DAY * SOON_DAYS),
        ),
        "later": ("Due later", Q(spell_began__gt=began_by + clock.DAY * SOON_DAYS)),
    }
    causes = {
        "none": ("None recorded", queues.is_unexplained()),
        "code": ("A non-participation code", queues.has_code()),
        **{cause: (label, Q(cause=cause)) for cause, label in MeterDelay.Cause.choices},
    }
    return Listing(
        request,
        "Awaiting a smart meter",
        queues.awaiting_meter(request.scope).alias(cause=queues.delays_in_spell().values("cause")[:1]),
        [
            MPRN,
            Col("Supplier", "supplier_id"),
            replace(_MEC, on_page=False),
            Col("MEC since", "spell_began"),
            Col("Days waited", lambda row: (today - row.spell_began).days, places=0),
            Col("Deadline", lambda row: _deadline((row.spell_began - began_by).days), sort="spell_began"),
            Col("Export today", lambda row: _export_today(row, terms)),
            Col(
                "Reason for delay",
                "delay",
                link=lambda row: reverse("exports:record-delay", args=[row.mprn]) if may_record else None,
            ),
        ],
        empty="No site is waiting for a smart meter. A site is listed if it has an MEC and is eligible for one.",
        search=["mprn"],
        search_label="MPRN",
        filters={
            "deadline": case_filter("Deadline", deadlines),
            "cause": case_filter("Reason for delay", causes),
            **supplier_filter(request, ROI),
        },
        enrich=_add_delays,
        selectable=may_record,
    )


@allow(roles.ROI_READERS, market=ROI)
def awaiting_meter(request: Request) -> HttpResponseBase:
    terms, may_record = parameters.terms()(clock.today()), request.scope.role in roles.ESBN
    how = " To record a reason for delay, follow the link in that column." if may_record else ""
    return _awaiting_meter(request).response(
        intro=f"ESB Networks has {terms.meter_wait_days} days from the MEC to install a smart meter (WP0031 points 14 "
        f"to 17). The longest wait is first.{how}",
        back=back_to_queues(),
        verb="Record a reason for",
        action=reverse("exports:record-delays"),
    )


def _deadline(days_left: int) -> Badge:
    if days_left <= 0:
        return Badge("Overdue", "bad")
    return Badge(f"{counted(days_left, 'day')} left", "warn" if days_left <= SOON_DAYS else "plain")


@allow(roles.ESBN, market=ROI)
def record_delay(request: Request, mprn: int) -> HttpResponse:
    visibility.periods(request.scope, mprn)
    waiting = queues.awaiting_meter(request.scope).filter(mprn=mprn)
    recorded = MeterDelay.unscoped.filter(mprn=mprn, spell_began__in=waiting.values("spell_began"))

    def act(data: dict[str, Any]) -> HttpResponse:
        delays.record(mprn, data["cause"], data["note"] or "", request.scope)
        messages.success(request, f"The reason for the delay at {mprn} is recorded.")
        return redirect("exports:awaiting-meter")

    return form_page(
        request,
        bound(DelayForm, request, initial=recorded.values("cause", "note").order_by("id").last()),
        act,
        title=f"Why is the smart meter at {mprn} delayed?",
        intro=_FOR_THE_RECORD,
        submit="Record the reason",
        cancel=reverse("exports:awaiting-meter"),
    )


@allow(roles.ESBN, market=ROI)
def record_delays(request: Request) -> HttpResponse:
    return selection.act_on_each(
        request,
        selection.selected(_awaiting_meter(request)),
        [MPRN, Col("Supplier", "supplier_id"), Col("MEC since", "spell_began"), Col("Current reason", "delay")],
        DelayForm,
        lambda row, data: delays.record(row.mprn, data["cause"], data["note"] or "", request.scope),
        enrich=_add_delays,
        list_name="exports:awaiting-meter",
        title="Record why smart meters are delayed",
        intro=_FOR_THE_RECORD,
        submit="Record the reason",
        done="Sites with the reason recorded",
    )


@allow(roles.ROI_READERS, market=ROI)
def meter_removed(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Smart meter removed",
        queues.meter_removed(request.scope),
        [MPRN, Col("Supplier", "supplier_id"), _MEC, Col("Unchanged since", "first_day")],
        empty="No site with an MEC has had its smart meter removed.",
        search=["mprn"],
        search_label="MPRN",
        filters=supplier_filter(request, ROI),
    ).response(
        intro="These sites have an MEC but get neither actual nor deemed export until a smart meter is installed "
        "again (WP0031 scenario 6).",
        back=back_to_queues(),
    )
