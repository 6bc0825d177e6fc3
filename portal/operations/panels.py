from portal.access import roles
from portal.access.routes import Request
from portal.operations import parameter_changes
from portal.operations.parameters import PARAMETERS
from portal.web import slots
from portal.web.links import address
from portal.web.slots import Todo


@slots.TODO.add(roles.STAFF, order=8)
def changes_to_approve(request: Request) -> list[Todo]:
    return [
        Todo(
            f"A change to {change.title} is waiting for your approval",
            address("operations:parameter-change", change.pk),
            f"It was drafted by {change.author}. Check its effect, then approve or discard it.",
        )
        for change in parameter_changes.waiting(request.scope).exclude(author=request.scope.actor)
        if request.scope.role in PARAMETERS[change.name].editors
    ]
