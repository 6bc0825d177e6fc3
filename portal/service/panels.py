from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request
from portal.access.scope import Scope
from portal.operations import watching
from portal.web.slots import TODO, Todo


def troubles_of(scope: Scope) -> list[watching.Trouble]:
    everything = watching.troubles(timezone.now())
    return [trouble for trouble in everything if scope.role in trouble.roles | roles.AUDITORS]


@TODO.add(roles.READERS, order=0)
def troubles(request: Request) -> list[Todo]:
    return [Todo(trouble.text, trouble.url, urgent=True) for trouble in troubles_of(request.scope)]
