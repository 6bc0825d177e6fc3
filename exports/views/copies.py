"""The page on which a supplier asks for a copy of its half-hourly values."""

from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from exports import tasks
from exports.portfolio import copies
from exports.views.forms import PeriodForm
from portal.access import roles
from portal.access.routes import Request, allow
from portal.intake import cells
from portal.market.parties import ROI
from portal.operations.models import Job
from portal.refusal import Refusal
from portal.register import mprn_lists
from portal.register.forms import radios
from portal.register.models import Supplier
from portal.store import locks
from portal.web.forms import CellField, bound, explain_if_empty, form_page

MOST_OPEN = 3
"""The limit on one supplier's unfinished requests, so that none can keep the workers from the daily run."""


def _mprns(text: str) -> list[int]:
    return sorted({cells.mprn(entry) for _, entry in mprn_lists.in_text(text)})


def mprns_field() -> forms.Field:
    help_text, box = "Paste some, or leave it empty for every site.", forms.Textarea(attrs={"rows": 3})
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

    @transaction.atomic
    def start(data: dict[str, Any]) -> HttpResponse:
        first, last = form.span
        copy_request = copies.CopyRequest(data["supplier"], first, last, data["file_format"], data["mprns"] or [])
        copies.check(copy_request)
        arguments = copy_request._asdict() | {"first_day": str(first), "last_day": str(last)}
        locks.lock(f"exports:copies:{copy_request.supplier_id}")
        theirs = Job.unscoped.filter(name=tasks.copy_values.name, supplier_id=copy_request.supplier_id)
        under_way = list(theirs.filter(state__in=[Job.State.QUEUED, Job.State.RUNNING]))
        job = next((job for job in under_way if job.arguments == arguments), None)
        if job is None and len(under_way) >= MOST_OPEN:
            raise Refusal(f"{copy_request.supplier_id} has {MOST_OPEN} copies being made. Ask again when one is done.")
        job = job or tasks.copy_values.start(request.scope, for_supplier=copy_request.supplier_id, **arguments)
        return redirect("operations:job", job.pk)

    return form_page(
        request,
        form,
        start,
        title="Half-hourly values in bulk",
        intro="A copy of the values that were sent and not withdrawn, even where their files are purged. It is made in "
        "the background and appears under Files, with a name that starts with COPY. Do not pay its values again.",
        submit="Make the copy",
        back=("Reports", reverse("reports:index")),
    )
