from django.db.models import Sum
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request
from portal.intake.follow_up import loads_with_rows_set_aside
from portal.intake.models import Load
from portal.market.parties import ROI
from portal.market.wording import counted
from portal.web import search, slots
from portal.web.links import address
from portal.web.slots import TODO, Hit, SearchResults, Todo
from portal.web.tags import show


@TODO.add(roles.ESBN | roles.AUDITORS, market=ROI, order=60)
def rows_set_aside(request: Request) -> list[Todo]:
    loads = loads_with_rows_set_aside(request.scope)
    if not (rows := loads.aggregate(rows=Sum("rows_set_aside"))["rows"]):
        return []
    text = f"{counted(rows, 'row was', 'rows were')} set aside from loaded files"
    return [Todo(text, reverse("intake:set-aside"), "Correct the rows and load them again.")]


@TODO.add(roles.STAFF, order=61)
def uploads_not_applied(request: Request) -> list[Todo]:
    previewed = Load.objects.visible_to(request.scope).filter(state=Load.State.PREVIEWED, actor=request.scope.actor)
    if not (count := previewed.count()):
        return []
    text = f"{counted(count, 'file that you uploaded is', 'files that you uploaded are')} not applied yet"
    return [Todo(text, address("intake:loads", state="previewed"), "Check the preview, then apply or discard it.")]


@slots.SEARCH.add(roles.READERS, order=21)
def find_loads(request: Request, text: str) -> SearchResults | None:
    def hit(load: Load) -> Hit:
        return Hit(
            load.name, address("intake:load", load.pk), f"{load.get_state_display()}, received {show(load.received_at)}"
        )

    rows = Load.objects.visible_to(request.scope).filter(name__holds=text).order_by("-id")
    return search.results("Loaded files", rows, hit, address("intake:loads", q=text))
