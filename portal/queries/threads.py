"""The raising of a query and the replies to it, with who may move it to which state."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from itertools import islice
from typing import NamedTuple

from django.db import transaction

from portal.access import roles
from portal.access.scope import Scope
from portal.intake import cells
from portal.market import clock
from portal.operations import audit, restores
from portal.queries import topics
from portal.queries.models import UNANSWERED, Post, QueriedValue, Query, State, Team
from portal.queries.parameters import ANSWER_WITHIN
from portal.queries.topics import Correction, Topic, Value
from portal.refusal import Refusal
from portal.store import locks

LOCK = "queries"
MOST_VALUES = 2000
LONGEST_TEXT = 5000


class RaisedQueries(NamedTuple):
    """The result of raising a query."""

    queries: list[Query]
    """A query for each of the user's supplier IDs that the values belong to."""
    left_out: list[str]
    """A sentence for each value that is in an unanswered query already."""


def target_date() -> date:
    return clock.today() + clock.DAY * ANSWER_WITHIN.on(clock.today())


def values_named(topic: Topic, lines: Iterable[str], scope: Scope) -> list[Value]:
    """Return the values that the typed lines name, or refuse them all if any line is wrong.

    Another supplier's value gets the same refusal as one that does not exist.
    """
    places: dict[str, int] = {}
    faults = []
    for number, line in enumerate(map(str.strip, lines), 1):
        try:
            for key in topic.read(cells.text(200)(line)) if line else ():
                places.setdefault(key, number)
                if len(places) > MOST_VALUES:
                    raise Refusal(f"One query takes at most {MOST_VALUES:,} {topic.noun}s. Split them.")
        except ValueError as error:
            faults.append(f"Line {number}: {error}.")
    values_by_key = {value.key: value for value in topic.find(scope, list(places))}
    unknown = (key for key in places if key not in values_by_key)
    faults += [f"Line {places[key]}: {key} is not one of your {topic.noun}s." for key in unknown]
    if faults:
        raise Refusal(f"No query was raised. Faults found: {len(faults):,}.", faults)
    if not values_by_key:
        raise Refusal(f"Name at least one {topic.noun}.")
    return [values_by_key[key] for key in places]


def raise_query(topic: Topic, lines: Iterable[str], text: str, scope: Scope) -> RaisedQueries:
    values = values_named(topic, lines, scope)
    with transaction.atomic():
        locks.lock(LOCK)
        references = _already_queried(topic, values, scope)
        by_supplier, left_out = defaultdict(list), []
        for value in values:
            if reference := references.get((value.supplier_id, value.key)):
                left_out.append(f"{value.label} is in query {reference}.")
            else:
                by_supplier[value.supplier_id].append(value)
        if not by_supplier:
            raise Refusal("This has been asked, and is not answered yet. Add to that query instead.", left_out)
        return RaisedQueries(
            [_save(topic, own_values, text, scope) for _, own_values in sorted(by_supplier.items())], left_out
        )


def _already_queried(topic: Topic, values: list[Value], scope: Scope) -> dict[tuple[str, str], str]:
    """Return the references of unanswered queries that have these values, by supplier ID and key.

    It takes two steps, since SQLite would begin a join at the queries, and try every key in each.
    """
    earlier = list(QueriedValue.unscoped.filter(key__in=[value.key for value in values]).values_list("query_id", "key"))
    queries = Query.objects.visible_to(scope).filter(id__among={query_id for query_id, _ in earlier})
    live = {query.pk: query for query in queries.filter(topic=topic.name, state__in=UNANSWERED)}
    return {(live[pk].supplier_id, key): live[pk].reference for pk, key in earlier if pk in live}


def _save(topic: Topic, values: list[Value], text: str, scope: Scope) -> Query:
    query = Query.unscoped.create(
        reference=_next_reference(values[0].supplier_id),
        market=topic.market,
        supplier_id=values[0].supplier_id,
        topic=topic.name,
        about=values[0].label if len(values) == 1 else f"{len(values):,} {topic.noun}s",
        team=topic.team,
        target_date=target_date(),
    )
    QueriedValue.unscoped.bulk_create(
        QueriedValue(query=query, key=v.key, label=v.label, url=v.url, mprn=v.mprn, facts=list(v.facts.items()))
        for v in values
    )
    Post.unscoped.create(query=query, author=scope.actor, text=text, state=query.state, team=query.team)
    audit.record(scope.actor, "Raised a query", query, f"For {query.supplier_id}", market=query.market)
    return query


def _next_reference(supplier_id: str) -> str:
    """Return a supplier's next query reference. Each has its own sequence, which reveals nothing of the others."""
    place = restores.floor(a_second=100) + Query.unscoped.filter(supplier_id=supplier_id).count() + 1
    return f"Q-{supplier_id}-{place:05d}"


_MOST_CORRECTIONS = 30


def states_open_to(scope: Scope, query: Query) -> list[State]:
    """Return the states in which this user's reply may leave a query. The first is the default, and changes least."""
    if query.state == State.CLOSED:
        return []
    if scope.is_supplier:
        return [State.OPEN, State.CLOSED]
    if scope.role not in roles.ADMINS | {query.team}:
        return [State(query.state)] if scope.role in roles.STAFF else []
    return list(dict.fromkeys([State(query.state), State.ANSWERED, State.WAITING, State.OPEN]))


def teams_open_to(scope: Scope, query: Query) -> list[Team]:
    """Return the teams to which this user may pass a query. Any of its market's staff may pass it on, or take it."""
    return [team for team in Team if query.market in roles.STAFF_MARKETS[team]] if scope.role in roles.STAFF else []


def corrections(scope: Scope, query: Query) -> dict[str, Correction]:
    """Return the corrections that this user can link to a reply, by key. Only staff can link one."""
    if scope.role not in roles.STAFF or query.state == State.CLOSED:
        return {}
    keys = list(QueriedValue.unscoped.filter(query=query).values_list("key", flat=True))
    candidates = topics.TOPICS[query.topic].corrections(query, keys)
    return {correction.key: correction for correction in islice(candidates, _MOST_CORRECTIONS)}


def author_shown(post: Post, scope: Scope) -> str:
    """Return a post's author as this user may see it. A supplier sees the team that answered, and not the person."""
    if not post.for_team:
        return post.author
    return f"{post.author}, {post.get_for_team_display()}" if scope.is_staff else post.get_for_team_display()


@transaction.atomic
def reply(query_id: int, text: str, scope: Scope, *, state: str = "", team: str = "", correction: str = "") -> Query:
    """Add a post to a query, and set its state and team. A reply that repeats the last post is ignored."""
    locks.lock(LOCK)
    query = Query.objects.visible_to(scope).get(pk=query_id)
    linked = corrections(scope, query).get(correction) if correction else Correction("", "", "")
    if linked is None:
        raise Refusal("That is not one of this query's corrections.")
    last, states = Post.unscoped.filter(query=query).latest("id"), states_open_to(scope, query)
    state, team = state or next(iter(states), query.state), team or query.team
    post = {"author": scope.actor, "text": text, "state": state, "team": team, "correction_url": linked.url}
    if all(getattr(last, name) == value for name, value in post.items()):
        return query
    if query.state == State.CLOSED:
        raise Refusal(f"{query} is closed. A new query can name the same values.")
    if state not in states:
        raise Refusal(f"You cannot make {query} “{State(state).label}”. It is {query.get_team_display()}'s to answer.")
    if team != query.team and team not in teams_open_to(scope, query):
        raise Refusal(f"You cannot pass {query} to {Team(team).label}.")
    if scope.is_supplier and state == State.OPEN != query.state:
        query.target_date = target_date()
    for_team = "" if scope.is_supplier else scope.role if scope.role in Team.values else query.team
    Post.unscoped.create(query=query, for_team=for_team, correction=linked.label, **post)
    query.state, query.team = state, team
    query.save()
    detail = f"{query.get_state_display()}, in the queue of {query.get_team_display()}"
    audit.record(scope.actor, "Replied to a query", query, detail, market=query.market)
    return query
