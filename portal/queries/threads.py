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
from portal.queries import signals, topics
from portal.queries.models import UNANSWERED, Post, QueriedValue, Query, State, Team
from portal.queries.parameters import ANSWER_WITHIN
from portal.queries.topics import Correction, Topic, Value
from portal.refusal import Refusal
from portal.store import locks

LOCK = "queries"
MOST_VALUES = 2000
LONGEST_TEXT = 5000
MOST_POSTS_SEEN = 1_000_000
"""A bound that keeps a mistyped `posts_seen` within what the database can count."""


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
                    raise Refusal(
                        f"A query can cover at most {MOST_VALUES:,} {topic.noun}s. Split them into several queries."
                    )
        except ValueError as error:
            faults.append(f"Line {number}: {error}.")
    values_by_key = {value.key: value for value in topic.find(scope, list(places))}
    unknown = (key for key in places if key not in values_by_key)
    faults += [f"Line {places[key]}: {key} is not one of your {topic.noun}s." for key in unknown]
    if faults:
        raise Refusal("The query was not sent. Correct these lines and send it again.", faults)
    if not values_by_key:
        raise Refusal(f"Enter at least one {topic.noun}.")
    return [values_by_key[key] for key in places]


def raise_query(topic: Topic, lines: Iterable[str], text: str, scope: Scope) -> RaisedQueries:
    values = values_named(topic, lines, scope)
    with transaction.atomic():
        locks.lock(LOCK)
        references = _already_queried(topic.name, [value.key for value in values], scope)
        by_supplier, left_out = defaultdict(list), []
        for value in values:
            if reference := references.get((value.supplier_id, value.key)):
                left_out.append(f"{value.label} is already in query {reference}.")
            else:
                by_supplier[value.supplier_id].append(value)
        if not by_supplier:
            raise Refusal(
                f"The query was not sent, because each {topic.noun} is in another query that is not answered yet. "
                "Reply to that query instead.",
                left_out,
            )
        return RaisedQueries(
            [_save(topic, own_values, text, scope) for _, own_values in sorted(by_supplier.items())], left_out
        )


def _already_queried(topic_name: str, keys: list[str], scope: Scope) -> dict[tuple[str, str], str]:
    """Return the references of unanswered queries that have these values, by supplier ID and key.

    It takes two steps, since SQLite would begin a join at the queries, and try every key in each.
    """
    earlier = list(QueriedValue.unscoped.filter(key__in=keys).values_list("query_id", "key"))
    queries = Query.objects.visible_to(scope).filter(id__among={query_id for query_id, _ in earlier})
    live = {query.pk: query for query in queries.filter(topic=topic_name, state__in=UNANSWERED)}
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
    """Return the states in which this user's reply may leave a query.

    The first is the default. It keeps the state, except that a supplier's answer to staff's question goes to staff.
    """
    if query.state == State.CLOSED:
        return []
    if scope.is_supplier:
        default = State.ANSWERED if query.state == State.ANSWERED else State.OPEN
        return list(dict.fromkeys([default, State(query.state), State.OPEN, State.CLOSED]))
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


def refuse_if_replied_first(query: Query, posts_seen: int | None, text: str, scope: Scope) -> None:
    """Refuse a reply if the thread has grown since its author read it, other than by the same reply sent twice."""
    if posts_seen is None:
        return
    posts = Post.unscoped.filter(query=query).order_by("id")[posts_seen:]
    if unseen := [post for post in posts if (post.author, post.text) != (scope.actor, text)]:
        raise Refusal(
            f"Your reply was not sent, because {author_shown(unseen[-1], scope)} replied first. "
            f"The query is now {query.get_state_display().lower()}. Read the new message before you reply."
        )


@transaction.atomic
def reply(
    query_id: int,
    text: str,
    scope: Scope,
    *,
    state: str = "",
    team: str = "",
    correction: str = "",
    posts_seen: int | None = None,
) -> Query:
    """Add a post to a query, and set its state and team. A reply that repeats the last post is ignored.

    `posts_seen` is the length of the thread that the author read.
    """
    locks.lock(LOCK)
    query = Query.objects.visible_to(scope).get(pk=query_id)
    refuse_if_replied_first(query, posts_seen, text, scope)
    linked = corrections(scope, query).get(correction) if correction else Correction("", "", "")
    if linked is None:
        raise Refusal("The correction that you chose is not one of this query's corrections.")
    last, states = Post.unscoped.filter(query=query).latest("id"), states_open_to(scope, query)
    state, team = state or next(iter(states), query.state), team or query.team
    post = {"author": scope.actor, "text": text, "state": state, "team": team, "correction_url": linked.url}
    if all(getattr(last, name) == value for name, value in post.items()):
        return query
    if query.state == State.CLOSED:
        raise Refusal(why_closed(query))
    if state not in states:
        raise Refusal(
            f"You cannot change query {query} to “{State(state).label}”. "
            + (
                "Only the supplier can close a query."
                if state == State.CLOSED
                else f"Only {query.get_team_display()} can do that."
            )
        )
    if team != query.team and team not in teams_open_to(scope, query):
        raise Refusal(f"You cannot pass query {query} to {Team(team).label}.")
    if query.state not in UNANSWERED and state in UNANSWERED:
        _refuse_if_queried_again(query, scope)
    if scope.is_supplier and state == State.OPEN != query.state:
        query.target_date = target_date()
    for_team = "" if scope.is_supplier else scope.role if scope.role in Team.values else query.team
    Post.unscoped.create(query=query, for_team=for_team, correction=linked.label, **post)
    query.state, query.team = state, team
    query.save()
    detail = f"{query.get_state_display()}, assigned to {query.get_team_display()}"
    audit.record(scope.actor, "Replied to a query", query, detail, market=query.market)
    signals.replied.send(Query, query=query)
    return query


def why_closed(query: Query) -> str:
    return (
        f"Your reply was not sent, because query {query} is closed. "
        "The supplier can raise a new query about the same values."
    )


def _refuse_if_queried_again(query: Query, scope: Scope) -> None:
    """Refuse to reopen a query if another unanswered query now has one of its values. The caller holds the lock."""
    labels = dict(QueriedValue.unscoped.filter(query=query).values_list("key", "label"))
    clashes = [
        f"{labels[key]} is already in query {reference}."
        for (supplier_id, key), reference in sorted(_already_queried(query.topic, list(labels), scope).items())
        if supplier_id == query.supplier_id
    ]
    if clashes:
        raise Refusal(
            f"Your reply was not sent. Query {query} cannot be reopened while another query about the same values "
            "is unanswered. Reply to that query instead.",
            clashes,
        )
