"""A query's thread, and who may take it to which state."""

from itertools import islice

from django.db import transaction

from portal.access import roles
from portal.access.scope import Scope
from portal.operations import audit
from portal.queries import raising, topics
from portal.queries.models import Post, QueriedValue, Query, State, Team
from portal.queries.topics import Correction
from portal.refusal import Refusal
from portal.store import locks

_MOST_CORRECTIONS = 30


def states_open_to(scope: Scope, query: Query) -> list[State]:
    """What a reply may leave it as. The first is the default, and changes least."""
    if query.state == State.CLOSED:
        return []
    if scope.is_supplier:
        return [State.OPEN, State.CLOSED]
    if scope.role not in roles.ADMINS | {query.team}:
        return [State(query.state)] if scope.role in roles.STAFF else []
    return list(dict.fromkeys([State(query.state), State.ANSWERED, State.WAITING, State.OPEN]))


def teams_open_to(scope: Scope, query: Query) -> list[Team]:
    """Any of its market's staff may pass a query on, or take it."""
    return [team for team in Team if query.market in roles.STAFF_MARKETS[team]] if scope.role in roles.STAFF else []


def corrections(scope: Scope, query: Query) -> dict[str, Correction]:
    """Those that staff can link to a reply."""
    if scope.role not in roles.STAFF or query.state == State.CLOSED:
        return {}
    keys = list(QueriedValue.unscoped.filter(query=query).values_list("key", flat=True))
    found = topics.declared()[query.topic].corrections(query, keys)
    return {correction.key: correction for correction in islice(found, _MOST_CORRECTIONS)}


def author_shown(post: Post, scope: Scope) -> str:
    """A supplier is answered by a team, and not by a person."""
    if not post.for_team:
        return post.author
    return f"{post.author}, {post.get_for_team_display()}" if scope.is_staff else post.get_for_team_display()


@transaction.atomic
def reply(query_id: int, text: str, scope: Scope, *, state: str = "", team: str = "", correction: str = "") -> Query:
    """The same reply twice running is kept once."""
    locks.lock(raising.LOCK)
    query = Query.objects.visible_to(scope).get(pk=query_id)
    linked = corrections(scope, query).get(correction) if correction else Correction("", "", "")
    if linked is None:
        raise Refusal("That is not one of this query's corrections.")
    last, states = Post.unscoped.filter(query=query).latest("id"), states_open_to(scope, query)
    state, team = state or next(iter(states), query.state), team or query.team
    said = {"author": scope.actor, "text": text, "state": state, "team": team, "correction_url": linked.url}
    if all(getattr(last, name) == value for name, value in said.items()):
        return query
    if query.state == State.CLOSED:
        raise Refusal(f"{query} is closed. A new query can name the same values.")
    if state not in states:
        raise Refusal(f"You cannot make {query} “{State(state).label}”. It is {query.get_team_display()}'s to answer.")
    if team != query.team and team not in teams_open_to(scope, query):
        raise Refusal(f"You cannot pass {query} to {Team(team).label}.")
    if scope.is_supplier and state == State.OPEN != query.state:
        query.target_date = raising.target_date()
    for_team = "" if scope.is_supplier else scope.role if scope.role in Team.values else query.team
    Post.unscoped.create(query=query, for_team=for_team, correction=linked.label, **said)
    query.state, query.team = state, team
    query.save()
    detail = f"{query.get_state_display()}, in the queue of {query.get_team_display()}"
    audit.record(scope.actor, "Replied to a query", query, detail, market=query.market)
    return query
