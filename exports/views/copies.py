"""The pages on which a supplier asks for a copy of its half-hourly values, and sees which MPRNs it left out."""

from datetime import date
from typing import Any

from django import forms
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from exports.portfolio import copies, copy_requests
from exports.views.forms import PeriodForm
from portal.access import roles
from portal.access.routes import Request, allow
from portal.intake import cells
from portal.market import clock
from portal.market.parties import ROI
from portal.register import mprn_lists
from portal.register.forms import radios
from portal.register.models import Supplier
from portal.web.columns import Col
from portal.web.forms import CellField, bound, explain_if_empty, form_page
from portal.web.listing import Listing


def _mprns(text: str) -> list[int]:
    return sorted({cells.mprn(entry) for _, entry in mprn_lists.in_text(text)})


def mprns_field() -> forms.Field:
    help_text, box = (
        "Paste the MPRNs that you want, or leave this empty for every site.",
        forms.Textarea(attrs={"rows": 3}),
    )
    return CellField(_mprns, label="MPRNs", required=False, help_text=help_text, widget=box)


class _CopyForm(PeriodForm):
    file_format = radios("Format", copies.FORMATS.items(), initial="csv")
    mprns = mprns_field()

    def __init__(self, *args: Any, suppliers: list[Supplier], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["supplier"] = forms.ChoiceField(label="Supplier", choices=[(one.id, str(one)) for one in suppliers])
        explain_if_empty(self.fields["supplier"], "Load a suppliers file first.")
        self.order_fields(["supplier", "from", "to"])


@allow(roles.SUPPLIERS | roles.ESBN, market=ROI)
def ask(request: Request) -> HttpResponse:
    form = bound(_CopyForm, request, suppliers=list(Supplier.objects.visible_to(request.scope).filter(market=ROI)))

    def start(data: dict[str, Any]) -> HttpResponse:
        first_day, last_day = form.span
        wanted = copies.CopyRequest(data["supplier"], first_day, last_day, data["file_format"], data["mprns"] or [])
        return redirect("operations:job", copy_requests.start(wanted, request.scope).pk)

    return form_page(
        request,
        form,
        start,
        title="Half-hourly values in bulk",
        intro="Get a copy of the export values that were sent and not withdrawn, even if their files have been purged. "
        "The copy appears under Files, with a name that starts with COPY. Do not pay its values again. "
        f"You can choose up to {mprn_lists.MOST_MPRNS:,} MPRNs.",
        submit="Make the copy",
        back=("Reports", reverse("reports:index")),
    )


@allow(roles.SUPPLIERS | roles.READERS, market=ROI)
def left_out(request: Request, job_id: int) -> HttpResponseBase:
    """List the MPRNs that a copy left out. They are only the user's own text, so no meter point is served."""
    job = get_object_or_404(copy_requests.visible_to(request.scope).filter(result__isnull=False), pk=job_id)
    first, last = (date.fromisoformat(job.arguments[name]) for name in ("first_day", "last_day"))
    mprns = [str(mprn) for mprn in copy_requests.left_out(job)]
    listing = Listing(request, "MPRNs left out of the copy", mprns, [Col("MPRN", str)], empty="No MPRN was left out.")
    return listing.response(
        intro=f"The copy is ready. It leaves out the MPRNs below, because {job.supplier_id} holds no export values for "
        f"them on the dates chosen ({clock.spoken_spans([(first, last)])}). "
        "Check that each MPRN is correct, was registered to "
        f"{job.supplier_id} on those dates, and was due an export value.",
        actions=[("Go to the copy's files", copies.files_url(job.pk))],
    )
