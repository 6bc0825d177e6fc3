"""Customer reads (the 210), and their answers."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import Q
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from cssp import audience, forms, read_files, reading, tasks
from cssp.models import NqhRead
from cssp.rules.reads import CUSTOMER
from portal.accounts import roles
from portal.accounts.access import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import plain
from portal.web.forms import bound, form_page
from portal.web.listing import Col, Listing, case_filter, day_filters, table_download
from portal.web.tags import Badge


def _answer(read: NqhRead) -> Badge:
    if read.objection == reading.REPLACED:
        return Badge("Replaced")
    return Badge("Rejected", "bad") if read.objection else Badge("Accepted", "good")


def _message_url(read: NqhRead) -> str | None:
    return reverse("delivery:download", args=[read.answer.pk]) if read.answer and not read.answer.purged_at else None


@allow(audience.READERS, market=ROI)
def read_list(request: Request) -> HttpResponseBase:
    scope = request.scope
    answers = {"accepted": ("Accepted", Q(objection="")), "rejected": ("Rejected", Q(answer__type="303R"))}
    return Listing(
        request,
        "Customer reads",
        NqhRead.objects.visible_to(scope).filter(source=CUSTOMER).select_related("answer").order_by("-id"),
        [
            Col("MPRN", "mprn"),
            Col("Supplier", "sender_id", on_page=len(scope.supplier_ids) != 1),
            Col("Read date", "read_date"),
            Col("Timeslot", "timeslot"),
            Col("Reading (kWh)", lambda read: plain(read.reading)),
            Col("Answer", _answer),
            Col("Message", lambda read: read.answer and read.answer.type, link=_message_url),
            Col("Reason", "objection"),
        ],
        empty="No customer read has been sent yet.",
        search=["mprn"],
        search_label="MPRN",
        filters={"answer": case_filter("Answer", answers), **day_filters("read_date", "Read")},
    ).response(
        intro=(
            "A read (the 210) is answered with a 300 if it is accepted, or a 303R if not. Send one for an NQH non-MD "
            "site before it joins, where you can, and go on sending them during and after its suspension."
        ),
        actions=[("Send a read", reverse("cssp:send-read")), ("Send a file of reads", reverse("cssp:send-reads"))],
    )


@allow(roles.SUPPLIERS, market=ROI)
def send_read(request: Request) -> HttpResponse:
    def send(given: dict[str, Any]) -> HttpResponse:
        taken = reading.send_customer_reads(given["supplier"].pk, given["reads"], request.scope.actor)
        new = [one.read for one in taken if one.is_new]
        if not new:
            messages.info(request, "That read was accepted before, so nothing more is sent.")
        elif new[0].objection:
            messages.error(request, f"The read is rejected, with a 303R. {new[0].objection}")
        else:
            messages.success(request, f"The read of {given['mprn']} is accepted, with a 300.")
        return redirect("cssp:reads")

    return form_page(
        request,
        bound(forms.CustomerReadForm, request, scope=request.scope, initial={"mprn": request.GET.get("mprn", "")}),
        send,
        title="Send a customer read",
        intro="For an NQH non-MD site. You get the answer at once.",
        submit="Send the read",
        cancel=reverse("cssp:reads"),
    )


@allow(roles.SUPPLIERS, market=ROI)
def send_reads(request: Request) -> HttpResponse:
    def send(given: dict[str, Any]) -> HttpResponse:
        upload, supplier = given["file"], given["supplier"]
        reads = read_files.customer_reads(upload.read(read_files.MAX_CUSTOMER_FILE_BYTES + 1))
        with transaction.atomic():
            file = read_files.keep(supplier, upload.name, reads)
            job = tasks.answer_reads.start(request.scope, for_supplier=supplier.pk, file_id=file.pk)
        return redirect("operations:job", job.pk)

    return form_page(
        request,
        bound(forms.ReadFileForm, request, scope=request.scope),
        send,
        title="Send a file of customer reads",
        intro=f"Up to {read_files.MAX_CUSTOMER_READS:,} rows. Each site and date gets its own 300 or 303R.",
        actions=[("Download a template", reverse("cssp:reads-template"))],
        submit="Send the reads",
        cancel=reverse("cssp:reads"),
    )


@allow(roles.SUPPLIERS, market=ROI)
def reads_template(request: Request) -> HttpResponseBase:
    header = ["MPRN", "Read Date", "Reading", "Timeslot"]
    return table_download("customer-reads.xlsx", header, [[10_000_000_001, clock.today(), 41250, "24H"]])
