"""Where the pages point, and the feedback that several of them share."""

from datetime import date
from typing import Any

from django.contrib import messages
from django.urls import reverse

from portal.access.routes import Request
from portal.operations.models import Job
from portal.web.links import address
from portal.web.links import offered as offered


def to(page: str, *args: Any, **query: Any) -> str:
    asked = {name: f"{value:%Y-%m}" if name == "month" else value for name, value in query.items() if value}
    return address(f"unmetered:{page}", *args, **asked)


def to_inventory(row: Any) -> str:
    return to("inventory", row.mprn)


def to_calendar(name: str, day: date | None = None) -> str:
    return to("calendar", name=name, year=day and day.year)


def to_upload(kind: str) -> str:
    return reverse("intake:upload", args=[kind])


def report_job(request: Request) -> None:
    """Shows the outcome of the job that led to this page."""
    asked = request.GET.get("job", "")
    if asked.isascii() and asked.isdecimal() and len(asked) < 18:
        jobs = Job.objects.visible_to(request.scope).filter(name__startswith="unmetered.", state=Job.State.DONE)
        if job := jobs.filter(pk=asked).first():
            messages.success(request, job.outcome)


def report_change(request: Request, done: str, corrections: int) -> None:
    messages.success(request, done)
    if corrections:
        months = "1 billed month now needs" if corrections == 1 else f"{corrections:,} billed months now need"
        messages.warning(request, f"{months} a correction. Nothing is sent until you reverse and rebill.")
