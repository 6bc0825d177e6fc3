from django.http import HttpResponse
from django.shortcuts import render

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.web import slots
from portal.web.slots import State, Todo

_UNFOLDED_TODOS = 7


def _attention(todos: list[Todo], urgent: int) -> State:
    if not todos:
        return State("Needs you", "Nothing", "good", "", "#attention")
    text = f"{len(todos)} thing{'s' * (len(todos) > 1)}"
    return State("Needs you", text, "bad" if urgent else "info", f"{urgent or 'None'} urgent", "#attention")


@allow(roles.EVERYONE)
def home(request: Request) -> HttpResponse:
    todos = sorted((todo for group in slots.TODO.fill(request) for todo in group), key=lambda todo: not todo.urgent)
    request.served.text(" ".join(todo.text for todo in todos))
    urgent = sum(todo.urgent for todo in todos)
    unfolded = max(urgent, _UNFOLDED_TODOS) if len(todos) > _UNFOLDED_TODOS + 1 else len(todos)
    steps, panels = slots.FIRST_STEPS.fill(request), slots.HOME.fill(request)
    picture = next((panel for panel in panels if panel.context.get("chart")), None)
    context = {
        "today": clock.today(),
        "first_steps": [] if all(step.is_done for step in steps) else steps,
        "states": [*slots.TODAY.fill(request), _attention(todos, urgent)],
        "todos": todos,
        "first_todos": todos[:unfolded],
        "other_todos": todos[unfolded:],
        "picture": picture,
        "panels": [panel for panel in panels if panel is not picture],
    }
    return render(request, "web/home.html", context)
