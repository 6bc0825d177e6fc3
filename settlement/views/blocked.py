"""Pages that show what blocks a run, with links to fix each blocker."""

from datetime import date
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from exports.models import OpenDay, SiteEntitlement
from portal.access.routes import Request
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.register.views.meter_points import supplier_filter
from portal.web.columns import Col
from portal.web.links import date_or_404
from portal.web.listing import Listing
from settlement.models import BlockedRun
from settlement.runs.blockers import Blocker, BlockerKind
from settlement.runs.register import due_but_unissued
from settlement.sources import issued_values
from settlement.views.lookups import for_mrso, for_staff, url

MOST_DATE_LINKS = 31
_CANCELLED = "cancelled"
_STATES = {
    _CANCELLED: "The day was withdrawn, but is now due again. Ask ESB Networks to replace it from Discrepancies.",
    OpenDay.State.WAITING: "Waiting for meter data. The day will be deemed if none arrives in time.",
    OpenDay.State.HELD: "On hold. ESB Networks must load its meter reads, or decide it under On hold.",
    OpenDay.State.DOUBTED: "On hold, as its reads look wrong. ESB Networks must correct, accept or deem them.",
    OpenDay.State.ACCEPTED: "The reads were accepted. The next daily run will issue the day.",
    OpenDay.State.RELEASED: "Released from hold. The next daily run will issue the day.",
}
_NOT_SEEN = "No export run has covered this day yet. It needs the next daily run, or a backfill."


def _ways_to_issue() -> list[tuple[str, str]]:
    return [
        ("Days waiting for data", reverse("exports:awaiting-data")),
        ("Days on hold", reverse("exports:doubted-days")),
        ("Start a backfill", reverse("exports:start-backfill")),
    ]


def _remedies(blocker: Blocker) -> list[tuple[str, str]]:
    if blocker.kind == BlockerKind.ISSUE:
        days = map(date.fromisoformat, blocker.days[:MOST_DATE_LINKS])
        return [*_ways_to_issue(), *((f"Sites of {day.day} {day:%b %Y}", url("unissued", day)) for day in days)]
    if blocker.kind == BlockerKind.LOSS_FACTOR:
        return [("Load loss factors", reverse("intake:upload", args=["loss-factors"]))]
    if blocker.kind == BlockerKind.IMPORT:
        return [
            ("Load supplier import", reverse("intake:upload", args=["supplier-import"])),
            ("See what is loaded", url("imports", **{"from": blocker.days[0], "to": blocker.days[-1]})),
        ]
    if blocker.kind == BlockerKind.HOLDER:
        loaded = url("imports", **{"from": blocker.days[0], "to": blocker.days[-1]})
        return [("Assign the unit to a supplier", url("units")), ("Find the import file, if it needs undoing", loaded)]
    return [("Supplier units", url("units", q=blocker.supplier_id))]


@for_staff
def report(request: Request, report_id: int) -> HttpResponse:
    blocked = BlockedRun.objects.visible_to(request.scope).filter(pk=report_id).first()
    if blocked is None:
        messages.info(
            request, "That list is out of date. The run has since been drafted, or someone dismissed the list."
        )
        return redirect("settlement:calendar")
    blockers = [Blocker(*stored) for stored in blocked.blockers]
    request.served.text(*(blocker.text for blocker in blockers))
    context = {
        "title": f"Why the {blocked.get_kind_display()} run for {blocked.period} is blocked",
        "back": ("Settlement calendar", url("calendar", month=f"{blocked.first_day:%Y-%m}")),
        "blocked": blocked,
        "blockers": [(blocker.text, _remedies(blocker)) for blocker in blockers],
    }
    return render(request, "settlement/blocked.html", context)


@for_mrso
@require_POST
@transaction.atomic
def dismiss(request: Request, report_id: int) -> HttpResponse:
    if blocked := BlockedRun.objects.visible_to(request.scope).filter(pk=report_id).first():
        subject = f"{blocked.get_kind_display()}, {blocked.period}"
        audit.record(request.scope.actor, "Dismissed a blocked settlement run", subject, market=ROI)
        blocked.delete()
    messages.success(
        request, "The list was dismissed. If those dates are due, the portal will try again in the morning."
    )
    return redirect("settlement:calendar")


@for_staff
def unissued(request: Request, settlement_date: str) -> HttpResponseBase:
    day = date_or_404(settlement_date)
    states: dict[int, Any] = {}

    def add_states(rows: list[SiteEntitlement]) -> None:
        mprns = [row.mprn for row in rows]
        cancelled = issued_values.cancelled((day, day)).filter(mprn__among=mprns)
        states.update(dict.fromkeys(cancelled.values_list("mprn", flat=True), _CANCELLED))
        open_days = OpenDay.unscoped.filter(read_date=day, mprn__among=mprns)
        states.update(open_days.values_list("mprn", "state"))

    return Listing(
        request,
        f"Due but not issued on {clock.spoken(day)}",
        due_but_unissued(SiteEntitlement.objects.visible_to(request.scope), day).order_by("mprn"),
        [
            Col("MPRN", "mprn", link=lambda row: reverse("exports:why", args=[row.mprn, day])),
            Col("Supplier", "supplier_id"),
            Col("Why it is not issued", lambda row: _STATES.get(states.get(row.mprn, ""), _NOT_SEEN)),
        ],
        empty="Every site-day that is due on this date has been issued.",
        search=["mprn"],
        search_label="MPRN",
        filters=supplier_filter(request, ROI),
        enrich=add_states,
    ).response(
        intro="These sites are due export for this date, but it has not been issued in a 344. "
        "The date cannot be settled until it has. Choose an MPRN to see why.",
        back=("Settlement calendar", url("calendar", month=f"{day:%Y-%m}")),
        actions=_ways_to_issue(),
    )
