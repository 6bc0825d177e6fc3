from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request
from portal.market import clock
from portal.operations import cutover
from portal.web.slots import TODO, Todo


@TODO.add(roles.READERS, order=1)
def cutover_in_progress(request: Request) -> list[Todo]:
    state = cutover.current()
    if not state or state.live_at:
        return []
    text = f"The schedule is paused until go-live. The cut-over date is {clock.spoken(state.first_day)}"
    return [Todo(text, reverse("cutover:steps"), urgent=state.first_day <= clock.today())]
