from portal.access import roles
from portal.access.routes import Request
from portal.market.wording import counted
from portal.queries.models import Query, State, Team
from portal.queries.views import has_mprn
from portal.web import search, slots
from portal.web.links import address
from portal.web.slots import Hit, Panel, SearchResults, Todo


@slots.TODO.add(roles.STAFF, order=12)
def to_answer(request: Request) -> list[Todo]:
    team = request.scope.role if request.scope.role in Team.values else ""
    queries = Query.objects.visible_to(request.scope).filter(state=State.OPEN, team__in=[team] if team else Team.values)
    url = address("queries:list", state=State.OPEN.value, team=team)
    count = queries.count()
    text = f"{counted(count, 'query is', 'queries are')} waiting for an answer"
    return [Todo(text, url, "Reply to the supplier before the target date.")] if count else []


@slots.TODO.add(roles.SUPPLIERS, order=12)
def to_reply_to(request: Request) -> list[Todo]:
    count = Query.objects.visible_to(request.scope).filter(state=State.WAITING).count()
    url = address("queries:list", state=State.WAITING.value)
    text = f"{counted(count, 'query is', 'queries are')} waiting for your reply"
    return [Todo(text, url, "Send the information that staff have asked for.")] if count else []


def _hit(query: Query) -> Hit:
    return Hit(
        query.reference, address("queries:query", query.reference), f"{query.about}. {query.get_state_display()}"
    )


@slots.SEARCH.add(roles.EVERYONE, order=60)
def find_queries(request: Request, text: str) -> SearchResults | None:
    """Find queries by reference. A search for an MPRN leads straight to its meter point, which lists its queries."""
    if not text.upper().startswith("Q-"):
        return None
    rows = Query.objects.visible_to(request.scope).filter(reference__startswith=text.upper()).order_by("-id")
    return search.results("Queries", rows, _hit, address("queries:list", q=text))


@slots.METER_POINT.add(roles.EVERYONE, order=80)
def of_meter_point(request: Request, mprn: int) -> Panel | None:
    rows = Query.objects.visible_to(request.scope).filter(has_mprn(str(mprn))).order_by("-id")
    matches = search.results("Queries", rows, _hit, address("queries:list", q=mprn))
    return Panel("queries/meter_point.html", {"matches": matches}) if matches else None
