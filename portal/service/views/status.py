from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request, allow
from portal.operations import jobs, pauses
from portal.operations.alerts import STAFF_OF
from portal.service import heartbeats, timetable
from portal.service.panels import alerts_for
from portal.web.forms import bound, form_page
from portal.web.tags import show

PROCESSES = {
    heartbeats.WORKER: ("Workers", "Load files, and carry out runs and all other jobs"),
    heartbeats.BEAT: ("Scheduler (beat)", "Starts the scheduled jobs below, and checks the inbox for new files"),
    heartbeats.WATCH: ("Monitor (watch)", "Emails staff when something goes wrong"),
}


@allow(roles.READERS)
def status(request: Request) -> HttpResponse:
    now, heard = timezone.now(), heartbeats.latest() or {}
    processes = [
        (*words, heard.get(name), heartbeats.is_fresh(heard.get(name), now)) for name, words in PROCESSES.items()
    ]
    paused = pauses.by_staff()
    scheduled = [
        (entry, entry.is_late(now), paused.get(entry.kind.name), request.scope.role in STAFF_OF[entry.kind.market])
        for entry in sorted(timetable.entries(now), key=lambda entry: entry.due or now)
        if entry.kind.market in ("", *request.scope.markets)
    ]
    alerts = alerts_for(request.scope)
    request.served.text(*(alert.text for alert in alerts))
    context = {
        "title": "Service status",
        "processes": processes,
        "all_running": all(is_alive for *_, is_alive in processes),
        "scheduled": scheduled,
        "why_stopped": pauses.of_whole_schedule(),
        "alerts": alerts,
    }
    return render(request, "service/status.html", context)


class _PauseForm(forms.Form):
    reason = forms.CharField(max_length=300, help_text="The reason is recorded in the audit trail.")
    is_resuming = forms.BooleanField(required=False, widget=forms.HiddenInput)
    """What the page offered, so that two people who pause at once do not undo each other."""


@allow(roles.STAFF)
def pause_or_resume(request: Request, name: str) -> HttpResponse:
    kind = jobs.TYPES.get(name)
    if not (kind and kind.schedule and request.scope.role in STAFF_OF[kind.market]):
        raise Http404

    def carry_out(data: dict[str, Any]) -> HttpResponse:
        act, done = (pauses.resume, "resumed") if data["is_resuming"] else (pauses.pause, "paused")
        act(kind, data["reason"], request.scope.actor)
        messages.success(request, f"The job “{kind.title}” has been {done}.")
        return redirect("operations:status")

    pause = pauses.by_staff().get(name)
    form = bound(_PauseForm, request, initial={"is_resuming": bool(pause)})
    verb = "Resume" if form["is_resuming"].value() in (True, "True") else "Pause"
    intro = (
        f"Paused by {pause.paused_by} on {show(pause.paused_at)}, with the reason “{pause.reason}”. "
        "If the job has missed its time, it starts within a few minutes of being resumed."
        if pause
        else "The schedule will not start this job until someone resumes it, and Home will show your reason. "
        "A job that is already running will finish, and staff can still start the job by hand."
    )
    back = reverse("operations:status")
    return form_page(
        request, form, carry_out, title=f"{verb}: {kind.title}", intro=intro, submit=f"{verb} the job", cancel=back
    )
