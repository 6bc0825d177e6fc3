from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.operations import jobs
from portal.operations.models import Job
from portal.web.columns import Col
from portal.web.list_filters import choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge

TONES = {"queued": "info", "running": "info", "done": "good", "refused": "warn", "failed": "bad"}


def state_badge(job: Job) -> Badge:
    return Badge(job.get_state_display(), TONES[job.state])


@allow(roles.READERS)
def job_list(request: Request) -> HttpResponseBase:
    kinds = [(k.name, k.title) for k in jobs.TYPES.values() if not k.market or k.market in request.scope.markets]
    return Listing(
        request,
        "Jobs",
        Job.objects.visible_to(request.scope).order_by("-id"),
        [
            Col("Job", "title", link=lambda job: reverse("operations:job", args=[job.pk])),
            Col("Requested", "created_at"),
            Col("Requested by", "actor"),
            Col("State", state_badge),
            Col("Outcome", lambda job: job.outcome.partition("\n")[0]),
        ],
        empty="No jobs have run yet.",
        search=["title", "actor", "outcome"],
        filters={
            "name": choice_filter("Kind", "name", sorted(kinds, key=lambda kind: kind[1])),
            "state": choice_filter("State", "state", Job.State.choices),
            **day_filters("created_at__date"),
        },
    ).response(
        intro="A job is work that runs in the background, such as a daily run or the loading of a file. "
        "A refused job broke a rule or had bad input. A failed job met a technical fault. Open a job to see the cause."
    )


@allow(roles.EVERYONE)
def job_page(request: Request, job_id: int) -> HttpResponseBase:
    job = get_object_or_404(Job.objects.visible_to(request.scope), pk=job_id)
    request.served.text(job.outcome)
    return render(request, "service/job.html", {"job": job, "title": job.title, "state": state_badge(job)})
