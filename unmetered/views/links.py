"""The links and success messages that the unmetered pages share."""

import re
from typing import Any

from django.contrib import messages
from django.urls import reverse

from portal.access.routes import Request
from portal.operations.models import Job
from portal.web.links import address
from unmetered.bills.corrections import needed


def to(page: str, *args: Any, **query: Any) -> str:
    params = {name: f"{value:%Y-%m}" if name == "month" else value for name, value in query.items() if value}
    return address(f"unmetered:{page}", *args, **params)


def to_inventory(row: Any) -> str:
    return to("inventory", row.mprn)


def to_calendar(name: str) -> str:
    return to("calendar", name=name)


def to_upload(kind: str) -> str:
    return reverse("intake:upload", args=[kind])


def way_back(request: Request) -> str:
    """Return the path of the page that sent the user here to add something that it lacked, or ""."""
    back = request.GET.get("back", "")
    return back if len(back) < 120 and re.fullmatch(r"(/[\w-]+)+/", back, re.ASCII) else ""


def report_job(request: Request) -> None:
    """Show the outcome of the job that led to this page."""
    job_id = request.GET.get("job", "")
    if job_id.isascii() and job_id.isdecimal() and len(job_id) < 18:
        jobs = Job.objects.visible_to(request.scope).filter(name__startswith="unmetered.", state=Job.State.DONE)
        if job := jobs.filter(pk=job_id).first():
            messages.success(request, job.outcome)


def report_change(request: Request, done: str, corrections: int) -> None:
    messages.success(request, done)
    if corrections:
        messages.warning(request, f"{needed(corrections)} Go to Corrections to reverse and rebill.")
