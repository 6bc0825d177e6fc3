"""A supplier raises a query."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from django.db import transaction

from portal.access.scope import Scope
from portal.intake import cells
from portal.market import clock
from portal.operations import audit, restores
from portal.queries.models import UNANSWERED, Post, QueriedValue, Query
from portal.queries.parameters import ANSWER_WITHIN
from portal.queries.topics import Topic, Value
from portal.refusal import Refusal
from portal.store import locks

LOCK = "queries"
MOST_VALUES = 2000
LONGEST_TEXT = 5000


class Raised(NamedTuple):
    queries: list[Query]
    """One for each of the user's supplier IDs that the values belong to."""
    left_out: list[str]
    """A sentence for each value that is in an unanswered query already."""


def target_date() -> date:
    return clock.today() + clock.DAY * ANSWER_WITHIN.on(clock.today())


def values_named(topic: Topic, lines: Iterable[str], scope: Scope) -> list[Value]:
    """Refuses them all if any line is wrong. What is another's and what does not exist are refused alike."""
    places: dict[str, int] = {}
    faults = []
    for number, line in enumerate(map(str.strip, lines), 1):
        try:
            for key in topic.read(cells.text(200)(line)) if line else ():
                places.setdefault(key, number)
                if len(places) > MOST_VALUES:
                    raise Refusal(f"One query takes at most {MOST_VALUES:,} {topic.noun}s. Split them.")
        except ValueError as wrong:
            faults.append(f"Line {number}: {wrong}.")
    found = {value.key: value for value in topic.find(scope, list(places))}
    unknown = (key for key in places if key not in found)
    faults += [f"Line {places[key]}: {key} is not one of your {topic.noun}s." for key in unknown]
    if faults:
        raise Refusal(f"No query was raised. Faults found: {len(faults):,}.", faults)
    if not found:
        raise Refusal(f"Name at least one {topic.noun}.")
    return [found[key] for key in places]


def raise_query(topic: Topic, lines: Iterable[str], text: str, scope: Scope) -> Raised:
    values = values_named(topic, lines, scope)
    with transaction.atomic():
        locks.lock(LOCK)
        asked = _asked_already(topic, values, scope)
        by_supplier, left_out = defaultdict(list), []
        for value in values:
            if reference := asked.get((value.supplier_id, value.key)):
                left_out.append(f"{value.label} is in query {reference}.")
            else:
                by_supplier[value.supplier_id].append(value)
        if not by_supplier:
            raise Refusal("This has been asked, and is not answered yet. Add to that query instead.", left_out)
        return Raised([_save(topic, some, text, scope) for _, some in sorted(by_supplier.items())], left_out)


def _asked_already(topic: Topic, values: list[Value], scope: Scope) -> dict[tuple[str, str], str]:
    """In two steps, since SQLite would begin a join at the queries, and try every key in each."""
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
    """Counted for each supplier, so that none shows how much the others ask."""
    place = restores.floor(a_second=100) + Query.unscoped.filter(supplier_id=supplier_id).count() + 1
    return f"Q-{supplier_id}-{place:05d}"
