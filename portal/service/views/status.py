from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request, allow
from portal.service import heartbeats, timetable
from portal.service.panels import alerts_for

PROCESSES = {
    heartbeats.WORKER: ("Workers", "Load files, and do runs and every other job"),
    heartbeats.BEAT: ("The schedule", "Starts the jobs below, and the look at the inbox"),
    heartbeats.WATCH: ("The watch", "Emails staff when something goes wrong"),
}


@allow(roles.READERS)
def status(request: Request) -> HttpResponse:
    now, heard = timezone.now(), heartbeats.latest() or {}
    processes = [
        (*words, heard.get(name), heartbeats.is_fresh(heard.get(name), now)) for name, words in PROCESSES.items()
    ]
    scheduled = [
        (entry, entry.is_late(now))
        for entry in sorted(timetable.entries(now), key=lambda entry: entry.due or now)
        if entry.kind.market in ("", *request.scope.markets)
    ]
    context = {
        "title": "Service status",
        "processes": processes,
        "all_running": all(is_alive for *_, is_alive in processes),
        "scheduled": scheduled,
        "alerts": alerts_for(request.scope),
    }
    return render(request, "service/status.html", context)
