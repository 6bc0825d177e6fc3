from django.db.models import Sum
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request
from portal.intake.follow_up import loads_with_rows_set_aside
from portal.intake.models import Load
from portal.market.parties import ROI
from portal.web import search, slots
from portal.web.links import address
from portal.web.slots import TODO, Hit, SearchResults, Todo
from portal.web.tags import show


@TODO.add(roles.READERS, market=ROI, order=60)
def rows_set_aside(request: Request) -> list[Todo]:
    loads = loads_with_rows_set_aside(request.scope)
    if not (rows := loads.aggregate(rows=Sum("rows_set_aside"))["rows"]):
        return []
    return [Todo(f"Rows set aside from loaded files: {rows:,}", reverse("intake:set-aside"))]


@TODO.add(roles.STAFF, order=61)
def uploads_not_applied(request: Request) -> list[Todo]:
    previewed = Load.objects.visible_to(request.scope).filter(state=Load.State.PREVIEWED, actor=request.scope.actor)
    if not (count := previewed.count()):
        return []
    return [Todo(f"Your uploads that are not applied yet: {count:,}", f"{reverse('intake:loads')}?state=previewed")]


@slots.SEARCH.add(roles.READERS, order=21)
def find_loads(request: Request, text: str) -> SearchResults | None:
    def hit(load: Load) -> Hit:
        return Hit(load.name, address("intake:load", load.pk), f"{load.get_state_display()}, {show(load.received_at)}")

    rows = Load.objects.visible_to(request.scope).filter(name__holds=text).order_by("-id")
    return search.results("Loaded files", rows, hit, address("intake:loads", q=text))
