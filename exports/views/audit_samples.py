"""The pages that list, draw and download audit samples of NC6 installations."""

import secrets
from typing import Any

from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from exports import tasks
from exports.models import AuditSample, SampledSite
from exports.sites import audit_samples
from exports.views.forms import SampleForm
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.parties import ROI
from portal.operations import audit
from portal.register.views.meter_points import MPRN
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_downloads import table_download
from portal.web.list_filters import choice_filter, day_filters
from portal.web.listing import Listing


def _samples(request: Request) -> Any:
    return AuditSample.objects.visible_to(request.scope).defer("population")


@allow(roles.ROI_READERS, market=ROI)
def sample_list(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Audit samples",
        _samples(request).order_by("-id"),
        [
            Col("Sample", lambda row: f"Sample {row.pk}", link=lambda row: reverse("exports:sample", args=[row.pk])),
            Col("Drawn", "drawn_at"),
            Col("Drawn by", "actor"),
            Col("MEC began on or after", "first_day"),
            Col("MEC began on or before", "last_day"),
            Col("Sites drawn", "size", places=0),
            Col("Sites to draw from", "population_size", places=0),
        ],
        empty="No sample has been drawn yet. ESBN staff draw one when installations are to be inspected.",
        search=["actor", "seed"],
        filters=day_filters("drawn_at__date", "Drawn"),
    ).response(
        intro="Random samples of NC6 installations, for inspection (WP0031 point 9). Every sample is kept.",
        actions=[("Draw a sample", reverse("exports:draw-sample"))],
    )


@allow(roles.ESBN, market=ROI)
def draw_sample(request: Request) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        job = tasks.draw_audit_sample.start(request.scope, seed=secrets.token_hex(16), **data)
        return redirect("operations:job", job.pk)

    return form_page(
        request,
        bound(SampleForm, request),
        act,
        title="Draw an audit sample",
        intro="The sample is drawn at random from the microgeneration sites that have a generator today and whose MEC "
        "began between these dates. That includes MECs from forms and from the Central Market System.",
        submit="Draw the sample",
        cancel=reverse("exports:samples"),
    )


@allow(roles.ROI_READERS, market=ROI)
def sample_page(request: Request, sample_id: int) -> HttpResponseBase:
    sample = get_object_or_404(_samples(request), pk=sample_id)
    return Listing(
        request,
        f"Audit sample {sample.pk}",
        SampledSite.objects.visible_to(request.scope).filter(sample=sample).order_by("position"),
        [
            Col("Order drawn", "position"),
            MPRN,
            Col("MEC (kW)", "mec_kw", places=7),
            Col("Phases", "phases"),
            Col("MEC since", "valid_from"),
            Col("Form's reference", "reference"),
        ],
        empty="The sample is empty.",
        search=["mprn", "reference"],
        search_label="MPRN or reference",
        filters={"phases": choice_filter("Phases", "phases", [1, 3])},
    ).response("exports/sample.html", sample=sample, back=("Audit samples", reverse("exports:samples")))


@allow(roles.ROI_READERS, market=ROI)
def sample_population(request: Request, sample_id: int) -> HttpResponseBase:
    sample = get_object_or_404(_samples(request), pk=sample_id)
    audit.record(request.scope.actor, "Downloaded a sample's population", f"Sample {sample.pk}", market=ROI)
    rows = ([mprn, audit_samples.lot(sample.seed, mprn)] for mprn in audit_samples.population(sample))
    header = ["MPRN", "Lot"]
    return table_download(f"audit-sample-{sample.pk}-population.csv", header, request.served.table(header, rows))
