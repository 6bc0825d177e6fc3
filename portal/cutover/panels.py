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
    text = "The schedule is paused until go-live"
    advice = f"The cut-over date is {clock.spoken(state.first_day)}. Work through the remaining steps."
    return [Todo(text, reverse("cutover:steps"), advice, urgent=state.first_day <= clock.today())]
