from django.http import HttpResponse
from django.shortcuts import render

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.web import slots


@allow(roles.EVERYONE)
def home(request: Request) -> HttpResponse:
    todos = sorted((todo for group in slots.TODO.fill(request) for todo in group), key=lambda todo: not todo.urgent)
    steps = slots.FIRST_STEPS.fill(request)
    context = {
        "today": clock.today(),
        "first_steps": [] if all(step.is_done for step in steps) else steps,
        "todos": todos,
        "panels": slots.HOME.fill(request),
    }
    return render(request, "web/home.html", context)
