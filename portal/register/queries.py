"""Reads the register for jobs. Pages go through `objects.visible_to` instead."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

import orjson
from django.db.models import Max, QuerySet, TextField
from django.db.models.functions import Cast

from portal.register.facts import Facts
from portal.register.models import Change, Entry, Period, in_force
from portal.register.timeline import Stretch, Timeline
from portal.store import bulk


def revision() -> int:
    """A number that rises with every change to the register."""
    return Change.objects.aggregate(latest=Max("id"))["latest"] or 0


def timelines(mprns: Collection[int]) -> dict[int, Timeline]:
    """The timelines of those MPRNs that are registered."""
    entries = Entry.unscoped.filter(mprn__among=mprns).order_by("id")
    found: dict[int, Timeline] = defaultdict(Timeline)
    for mprn, day, facts in bulk.fetch(
        entries.annotate(text=Cast("facts", TextField())), "mprn", "effective_from", "text"
    ):
        found[mprn].record(day, orjson.loads(facts))
    return dict(found)


def stretches(periods: QuerySet[Period]) -> dict[int, list[Stretch]]:
    """Some periods as plain values, by MPRN and in date order."""
    found = defaultdict(list)
    rows = periods.order_by("mprn", "first_day").values_list("mprn", "first_day", "last_day", *Facts._fields)
    for mprn, first_day, last_day, *facts in rows:
        found[mprn].append(Stretch(first_day, last_day, Facts(*facts)))
    return dict(found)


def facts_on(mprns: Collection[int], day: date) -> dict[int, Facts]:
    """The facts on one day, of those MPRNs that were registered by then."""
    periods = Period.unscoped.filter(in_force(day), mprn__among=mprns)
    return {mprn: found[0].facts for mprn, found in stretches(periods).items()}
