"""Pages for customer reads (the 210) and their answers, and for MRSO's decisions on reads."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import Q
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from cssp import tasks
from cssp.models import NqhRead
from cssp.reads import decisions, new_reads, read_files
from cssp.rules.plausibility import REPLACED
from cssp.rules.reads import ACTUAL, CUSTOMER, ESTIMATE
from cssp.views import audience, forms
from cssp.views.sites import site_url
from portal.access import roles
from portal.access.routes import Request, allow
from portal.intake import confirming
from portal.intake.report import CONFIRM, WARNING, Report
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import plain
from portal.web import selection
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_downloads import table_download
from portal.web.list_filters import case_filter, choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge

_MOST_MESSAGES = 5
_IF_ACCEPTED = "An accepted read is used for usage factors, and any read that conflicts with it is no longer used."
_MESSAGES_STAY = "A 300 message that has already been sent is not changed."


def _answer(read: NqhRead) -> Badge:
    if not read.objection:
        return Badge("Accepted", "good")
    if not read.was_accepted:
        return Badge("Rejected", "bad")
    return Badge("Replaced") if read.objection == REPLACED else Badge("No longer used", "warn")


def _message_url(read: NqhRead) -> str | None:
    file = read.last_answer
    return reverse("delivery:download", args=[file.pk]) if file and not file.purged_at else None


@allow(audience.READERS, market=ROI)
def read_list(request: Request) -> HttpResponseBase:
    scope = request.scope
    had_a_300 = Q(answer__type="300") | Q(later_answer__isnull=False)
    answers = {
        "accepted": ("Accepted", Q(objection="")),
        "rejected": ("Rejected", ~Q(objection="") & Q(answer__type="303R", later_answer=None)),
        "unused": ("No longer used", ~Q(objection="") & had_a_300),
    }
    reads = NqhRead.objects.visible_to(scope).filter(source=CUSTOMER)
    return Listing(
        request,
        "Customer reads",
        reads.select_related("answer", "later_answer").order_by("-id"),
        [
            Col("MPRN", "mprn"),
            Col("Supplier", "sender_id", on_page=len(scope.supplier_ids) != 1),
            Col("Read date", "read_date"),
            Col("Timeslot", "timeslot"),
            Col("Reading (kWh)", lambda read: plain(read.reading), unrounded=True, sort="reading"),
            Col("Answer", _answer),
            Col("Message", lambda read: read.last_answer and read.last_answer.type, link=_message_url),
            Col("Reason", "objection"),
        ],
        empty="No customer reads have been sent yet.",
        search=["mprn"],
        search_label="MPRN",
        filters={"answer": case_filter("Answer", answers), **day_filters("read_date", "Read")},
    ).response(
        intro=(
            "Meter reads that customers gave their supplier (the 210 message). The portal answers with a 300 if it "
            "accepts a read, or a 303R if it rejects it. Suppliers should send a read for an NQH non-MD site before "
            "it is suspended, if they can, and keep sending reads during and after the suspension."
        ),
        actions=[
            ("Send a read", reverse("cssp:send-read")),
            ("Send a file of reads", reverse("cssp:send-reads")),
            ("Implausible reads", reverse("cssp:implausible-reads")),
            ("Usage factors", reverse("reports:usage-factors")),
        ],
    )


def _implausible(request: Request) -> Listing:
    reads = NqhRead.objects.visible_to(request.scope).filter(NqhRead.IN_DISPUTE).exclude(objection=REPLACED)
    return Listing(
        request,
        "Implausible reads",
        reads.order_by("-id"),
        [
            Col("MPRN", "mprn", link=site_url),
            Col("Read date", "read_date"),
            Col("Timeslot", "timeslot"),
            Col("Reading (kWh)", "reading", places=3),
            Col("Source", "source"),
            Col("Reason", "objection"),
        ],
        empty="There are no implausible reads to review.",
        search=["mprn"],
        search_label="MPRN",
        filters={"source": choice_filter("Source", "source", [ACTUAL, CUSTOMER]), **day_filters("read_date", "Read")},
        selectable=request.scope.role in roles.MRSO,
        can_tick=lambda read: decisions.possible_decision(read) == NqhRead.Decision.ACCEPTED,
    )


@allow(roles.ROI_READERS, market=ROI)
def implausible_list(request: Request) -> HttpResponseBase:
    return _implausible(request).response(
        intro=(
            "These reads failed validation, so they are not used for usage factors. Several in a row at one site "
            "may mean that a meter exchange has not been recorded. Choose an MPRN to see all of the site's reads. "
            "MRSO can accept or withdraw a read there."
        ),
        back=("Customer reads", reverse("cssp:reads")),
        verb="Accept",
        action=reverse("cssp:accept-reads"),
    )


@allow(roles.MRSO, market=ROI)
def accept_reads(request: Request) -> HttpResponse:
    def accept(read: NqhRead, data: dict[str, Any]) -> None:
        read.refresh_from_db()
        if not read.counts:  # accepting an earlier read can make it count
            decisions.decide(read.pk, NqhRead.Decision.ACCEPTED, data["reason"], request.scope.actor)

    listing = _implausible(request)
    return selection.act_on_each(
        request,
        selection.selected(listing)
        .filter(is_barred=False)
        .exclude(source=ESTIMATE)
        .order_by("mprn", "read_date", "id"),
        listing.columns,
        forms.ReasonForm,
        accept,
        list_name="cssp:implausible-reads",
        title="Accept implausible reads",
        intro=f"{_IF_ACCEPTED} {_MESSAGES_STAY}",
        submit="Accept the reads",
        done="Reads accepted",
    )


@allow(roles.MRSO, market=ROI)
def decide(request: Request, read_id: int) -> HttpResponse:
    read = request.served.row(get_object_or_404(NqhRead.objects.visible_to(request.scope), pk=read_id))
    decision = decisions.possible_decision(read)
    if decision is None:
        raise Http404

    def carry_out(data: dict[str, Any]) -> HttpResponse:
        others = decisions.decide(read.pk, NqhRead.Decision(data["decision"]), data["reason"], request.scope.actor)
        messages.success(request, f"The read was {data['decision']}, and the usage factors were recalculated.")
        for other in others[:_MOST_MESSAGES]:
            outcome = "is now used" if other.counts else "is no longer used"
            messages.warning(request, f"The {other.timeslot} read of {clock.spoken(other.read_date)} {outcome}.")
        return redirect(site_url(read))

    accepting = decision == NqhRead.Decision.ACCEPTED
    verb = "Accept" if accepting else "Withdraw"
    which = (
        f"This {read.source.lower()} read of the {read.timeslot} register is {plain(read.reading):,} kWh, "
        f"on {clock.spoken(read.read_date)}."
    )
    effect = (
        f"{read.objection} {_IF_ACCEPTED}"
        if accepting
        else "A withdrawn read is not used for usage factors, and the other reads are validated again without it."
    )
    return form_page(
        request,
        bound(forms.ReadDecisionForm, request, initial={"decision": decision}),
        carry_out,
        title=f"{verb} a read of {read.mprn}",
        intro=f"{which} {effect} {_MESSAGES_STAY}",
        submit=f"{verb} the read",
        cancel=site_url(read),
    )


@allow(roles.SUPPLIERS, market=ROI)
def send_read(request: Request) -> HttpResponse:
    def send(data: dict[str, Any]) -> HttpResponse:
        results = new_reads.send_customer_reads(data["supplier"].pk, data["reads"], request.scope.actor)
        new = [result.read for result in results if result.is_new]
        if not new and any(result.read.objection for result in results):
            messages.error(request, "This read was not used: it was sent before, and MRSO withdrew it.")
        elif not new:
            messages.info(request, "This read has already been accepted, so no new 300 was issued.")
        elif rejected := next((read for read in new if read.objection), None):
            messages.error(request, f"The read was rejected, and a 303R was issued. {rejected.objection}")
        else:
            messages.success(request, f"The read for {data['mprn']} was accepted, and a 300 was issued.")
        return redirect("cssp:reads")

    return form_page(
        request,
        bound(forms.CustomerReadForm, request, scope=request.scope, initial={"mprn": request.GET.get("mprn", "")}),
        send,
        title="Send a customer read",
        intro="You can send a read for an NQH non-MD site. You will see straight away whether it is accepted.",
        submit="Send the read",
        cancel=reverse("cssp:reads"),
    )


@allow(roles.SUPPLIERS, market=ROI)
def send_reads(request: Request) -> HttpResponse:
    form = bound(forms.ReadFileForm, request, scope=request.scope)

    def send(data: dict[str, Any]) -> HttpResponse:
        upload, supplier = data["file"], data["supplier"]
        report = Report()
        reads = read_files.customer_reads(upload.read(read_files.MAX_CUSTOMER_FILE_BYTES + 1), report)
        if "confirm" not in request.POST and report.totals[CONFIRM]:
            form.offer_to_confirm()
            report.refuse_if_unconfirmed("choose it again and tick the box")
        for warning in report.listed(WARNING)[:_MOST_MESSAGES]:
            messages.warning(request, warning)
        with transaction.atomic():
            confirming.record(request.scope.actor, upload.name, report, ROI)
            file = read_files.keep(supplier, upload.name, reads)
            job = tasks.answer_reads.start(request.scope, for_supplier=supplier.pk, file_id=file.pk)
        return redirect("operations:job", job.pk)

    return form_page(
        request,
        form,
        send,
        title="Send a file of customer reads",
        intro=f"A file can have up to {read_files.MAX_CUSTOMER_READS:,} rows. "
        "You get a 300 (accepted) or a 303R (rejected) for each site and read date.",
        actions=[("Download a template", reverse("cssp:reads-template"))],
        submit="Send the reads",
        cancel=reverse("cssp:reads"),
    )


@allow(roles.SUPPLIERS, market=ROI)
def reads_template(request: Request) -> HttpResponseBase:
    header = ["MPRN", "Read Date", "Reading", "Timeslot"]
    return table_download("customer-reads.xlsx", header, [[10_000_000_001, clock.today(), 41250, "24H"]])
