"""The queues of missing, unmatched and doubted meter reads."""

from datetime import date
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import Count, Q, Sum
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from exports import parameters, reads, rules
from exports.explanations.answers import DOUBTS
from exports.models import DoubtedRead, OpenDay, RegisterRead
from exports.register_read_rules import Doubt
from exports.runs import decisions, queues
from exports.views.forms import AcceptReadForm, DecideReadsForm
from exports.views.queue_overview import back_to_queues
from exports.views.why import READ_DATE, visible_site
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import thousandths
from portal.market.wording import counted
from portal.refusal import Refusal
from portal.register import queries
from portal.register.views.meter_points import MPRN
from portal.store import locks
from portal.web import selection
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.links import address, date_or_404
from portal.web.list_filters import case_filter, choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.saved_filters import with_saved_filters
from portal.web.tags import Badge, key_of


@allow(roles.ROI_READERS, market=ROI)
def awaiting_data(request: Request) -> HttpResponseBase:
    terms_on = parameters.terms()

    def wait_ends(row: OpenDay) -> date:
        ends = rules.unfinished_wait_ends if row.reason else rules.data_wait_ends
        return ends(row.read_date, terms_on(row.read_date))

    missing = {"all": ("Every interval", Q(reason=None)), "rest": ("The rest of the day", Q(reason__isnull=False))}
    return Listing(
        request,
        "Days waiting for data",
        queues.awaiting_data(request.scope),
        [
            MPRN,
            READ_DATE,
            Col("Missing data", lambda row: missing["rest" if row.reason else "all"][0]),
            Col("Will be deemed on", wait_ends),
        ],
        empty="No site-day is waiting for data.",
        search=["mprn"],
        search_label="MPRN",
        filters={"lacks": case_filter("Missing data", missing), **day_filters("read_date", "Read date")},
    ).response(
        intro="The last run found no meter data for these days, or data for only the first part of the day. Load the "
        "reads, and the next run issues them. A day that is still missing data on the date shown is deemed, and a "
        "deemed value is final.",
        back=back_to_queues(),
    )


@allow(roles.ROI_READERS, market=ROI)
def no_meter_point(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Reads with no meter point",
        queues.no_meter_point(request.scope),
        [
            Col("MPRN", "mprn", link=lambda row: reverse("exports:why", args=[row.mprn, row.last_day])),
            Col("First read date", "first_day"),
            Col("Last read date", "last_day"),
            Col("Last exported", "last_export_day"),
        ],
        empty="Every meter read belongs to a registered meter point.",
        search=["mprn"],
        search_label="MPRN",
        filters=day_filters("last_day", "Last read"),
    ).response(
        intro="Meter reads were received for these MPRNs, but they are not in the register. The reads are kept, and "
        "are used once the meter point is added.",
        back=back_to_queues(),
    )


@allow(roles.ROI_READERS, market=ROI)
def no_mec(request: Request) -> HttpResponseBase:
    may_record = request.scope.role in roles.ESBN

    def enrich(rows: list[Any]) -> None:
        mprns = [row.mprn for row in rows]
        now = queries.facts_on(mprns, clock.today())
        waiting = {form.mprn: form for form in queues.waiting_forms(request.scope).filter(mprn__among=mprns)}
        for row in rows:
            row.supplier_id = now[row.mprn].supplier_id if row.mprn in now else None
            row.application = waiting.get(row.mprn)

    def form_link(row: Any) -> str | None:
        if row.application:
            return reverse("exports:form", args=[row.application.pk])
        return f"{reverse('exports:record-form')}?mprn={row.mprn}" if may_record else None

    return Listing(
        request,
        "Exporting with no MEC",
        queues.no_mec(request.scope),
        [
            MPRN,
            Col("Supplier", "supplier_id"),
            Col("First read date", "first_day"),
            Col("Last exported", "last_export_day"),
            Col("Form", lambda row: f"{row.application}, waiting" if row.application else "None recorded", form_link),
        ],
        empty="Every site that exports has an MEC.",
        search=["mprn"],
        search_label="MPRN",
        filters=day_filters("last_export_day", "Last exported"),
        enrich=enrich,
    ).response(
        intro="These sites' meters show export, but no generator is on record, so the customers are not paid. Ask each "
        "for an NC6 or NC7 form soon, because an MEC cannot be backdated (WP0031 point 6).",
        back=back_to_queues(),
    )


def _state(row: DoubtedRead) -> Badge:
    if not Doubt(row.doubt).holds_back_345:
        return Badge("Warning only")
    if row.rejected_wh is not None:
        return Badge("Rejected")
    return Badge("On hold", "bad") if row.accepted_wh is None else Badge("Accepted", "good")


def _doubted_reads(request: Request) -> Listing:
    states = {
        "held": ("On hold", queues.HELD_BACK),
        "rejected": ("Rejected", queues.HOLDS_345 & Q(rejected_wh__isnull=False)),
        "warning": ("Warning only", ~queues.HOLDS_345),
    }
    may_decide = request.scope.role in roles.ESBN | roles.MRSO
    checking = Col(
        "Action",
        lambda row: "Review" if Doubt(row.doubt).holds_back_345 and row.accepted_wh is None else None,
        link=lambda row: reverse("exports:accept-read", args=[row.mprn, row.read_date]),
        on_page=may_decide,
        in_download=False,
    )
    return Listing(
        request,
        "Register reads and warnings",
        queues.doubted_reads(request.scope),
        [
            MPRN,
            READ_DATE,
            Col("Problem", lambda r: DOUBTS[r.doubt]),
            Col("Detail", "detail"),
            Col("State", _state),
            checking,
        ],
        empty="No register read is on hold, and there are no warnings.",
        search=["mprn"],
        search_label="MPRN",
        filters={
            "state": case_filter("State", states),
            "doubt": choice_filter("Problem", "doubt", [(int(doubt), words) for doubt, words in DOUBTS.items()]),
            **day_filters("read_date", "Read date"),
        },
        selectable=may_decide,
        can_tick=lambda row: Doubt(row.doubt).holds_back_345 and row.accepted_wh is None and row.rejected_wh is None,
    )


@allow(roles.ROI_READERS, market=ROI)
def doubted_reads(request: Request) -> HttpResponseBase:
    return _doubted_reads(request).response(
        verb="Accept or reject",
        action=reverse("exports:decide-reads"),
        intro="A register read that fails validation is put on hold. Its 345 is not sent until a corrected read is "
        "loaded or staff accept it. The day's half-hourly values were still issued. A warning is for information only.",
        back=back_to_queues(),
    )


@allow(roles.ESBN | roles.MRSO, market=ROI)
def decide_reads(request: Request) -> HttpResponse:
    chosen = selection.selected(_doubted_reads(request)).filter(queues.HELD_BACK)
    back = selection.back_to("exports:doubted-reads", request)

    def shown() -> dict[str, int]:
        return decisions.with_readings(chosen).order_by().aggregate(count=Count("*"), total=Sum("wh"))

    if not (count := shown()["count"]):
        messages.info(request, "Nothing was decided. Tick at least one read that is still on hold.")
        return redirect(back)

    @transaction.atomic
    def act(data: dict[str, Any]) -> HttpResponse:
        locks.lock(reads.LOCK)
        if data["seal"] != str(shown()):
            raise Refusal(
                "These reads have changed since you opened this page. Go back to the list and check them again."
            )
        accept = data["decision"] == DecideReadsForm.ACCEPT
        done = decisions.decide_register_reads(chosen, accept, data["reason"], request.scope.actor)
        outcome = "accepted, and will be sent by the next run" if accept else "rejected"
        messages.success(request, f"{counted(done, 'register read was', 'register reads were')} {outcome}.")
        return redirect(back)

    only = f"{request.served.row(chosen[0]).mprn}: {chosen[0].detail}. " if count == 1 else ""
    return form_page(
        request,
        bound(DecideReadsForm, request, initial={"seal": str(shown())}),
        act,
        title=f"Accept or reject {counted(count, 'register read')}",
        intro=f"{only}An accepted reading is final once it is sent, and later reads are checked against it. A "
        "rejected reading is never sent, but you can still load a corrected one.",
        submit="Record the decision",
        cancel=back,
    )


@allow(roles.ESBN | roles.MRSO, market=ROI)
def accept_read(request: Request, mprn: int, read_date: str) -> HttpResponse:
    site, day = visible_site(request, mprn), date_or_404(read_date)
    queue = with_saved_filters(reverse("exports:doubted-reads"), request)
    queue += "" if "?" in queue else "?state=held"
    doubted, read = (
        site.rows(DoubtedRead, [day]).filter(queues.HOLDS_345, accepted_wh=None).first(),
        site.rows(RegisterRead, [day]).first(),
    )
    if read is None:
        raise Http404
    if doubted is None:
        messages.info(request, f"The register read of {mprn} for {clock.spoken(day)} is no longer on hold.")
        return redirect(queue)

    def act(data: dict[str, Any]) -> HttpResponse:
        if data["wh"] != read.wh:
            raise Refusal("Another reading was loaded after you opened this page. Open it again from the queue.")
        decisions.accept_register_read(mprn, day, request.scope.actor, data["reason"] or "")
        messages.success(request, f"The reading of {mprn} is accepted. The next run will send its 345.")
        return redirect(queue)

    return form_page(
        request,
        bound(AcceptReadForm, request, initial={"wh": read.wh}),
        act,
        title=f"Accept the register read of {mprn} for {clock.spoken(day)}?",
        intro=f"{DOUBTS[doubted.doubt]}: {doubted.detail}. Accept this reading only if you have confirmed it, "
        "because it is final once it is sent. If it is wrong, reject it or load a corrected read.",
        submit=f"Accept {thousandths(read.wh)} kWh",
        cancel=queue,
        actions=[("Reject it instead", address("exports:decide-reads", state="held", id=key_of(doubted)))]
        if doubted.rejected_wh is None
        else [],
    )
