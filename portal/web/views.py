from django.http import HttpResponse
from django.shortcuts import render

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.web import slots

_UNFOLDED_TODOS = 6


@allow(roles.EVERYONE)
def home(request: Request) -> HttpResponse:
    """Show the user's tiles, and then their own work with the urgent first. An auditor is shown every team's work."""
    role = request.scope.role
    todos = sorted((todo for group in slots.TODO.fill(request) for todo in group), key=lambda todo: not todo.urgent)
    request.served.text(" ".join(todo.text for todo in todos))
    own = [todo for todo in todos if role in todo.owners | roles.AUDITORS]
    urgent = sum(todo.urgent for todo in own)
    unfolded = max(urgent, _UNFOLDED_TODOS) if len(own) > _UNFOLDED_TODOS + 1 else len(own)
    steps = slots.FIRST_STEPS.fill(request)
    is_set_up = all(step.is_done for step in steps)
    tiles = slots.TILES.fill(request) if is_set_up else []
    context = {
        "today": clock.today(),
        "first_steps": [] if is_set_up else steps,
        "tiles": tiles,
        "warnings": sum(tile.state.tone in ("warn", "bad") for tile in tiles),
        "only_watches": role in roles.AUDITORS,
        "urgent": urgent,
        "todos": own,
        "first_todos": own[:unfolded],
        "more_todos": own[unfolded:],
        "others_todos": [todo for todo in todos if todo not in own],
        "panels": slots.HOME.fill(request),
    }
    return render(request, "web/home.html", context)
