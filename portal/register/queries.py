"""Reads the register for jobs. Pages go through `objects.visible_to` instead."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

import orjson
from django.db.models import Max, Min, QuerySet, TextField
from django.db.models.fields.json import KT
from django.db.models.functions import Cast

from portal.register.facts import Facts
from portal.register.models import Change, Entry, FactPeriod, in_force
from portal.register.timeline import DatedFacts, Timeline
from portal.store import bulk


def revision() -> int:
    """Return a number that rises with every change to the register."""
    return Change.objects.aggregate(latest=Max("id"))["latest"] or 0


def timelines(mprns: Collection[int]) -> dict[int, Timeline]:
    """Return the timeline of each MPRN that has entries. One that an undo removed has a timeline with no facts."""
    entries = Entry.unscoped.filter(mprn__among=mprns).order_by("id")
    by_mprn: dict[int, Timeline] = defaultdict(Timeline)
    for mprn, day, facts in bulk.fetch(
        entries.annotate(text=Cast("facts", TextField())), "mprn", "effective_from", "text"
    ):
        by_mprn[mprn].record(day, orjson.loads(facts), notes_phase=True)
    return dict(by_mprn)


def first_days(mprns: Collection[int]) -> dict[int, date]:
    """Return the day on which each MPRN's record begins, if it is in the register."""
    periods = FactPeriod.unscoped.filter(mprn__among=mprns).values("mprn").annotate(day=Min("first_day"))
    return dict(periods.values_list("mprn", "day"))


def with_one_phase_stated(mprns: Collection[int]) -> list[int]:
    """Return those of some MPRNs for which `Timeline.has_stated_one_phase` holds. Some may be listed twice."""
    entries = Entry.unscoped.filter(mprn__among=mprns).annotate(phases=Cast(KT("facts__phases"), TextField()))
    return bulk.numbers(entries.filter(phases="1"), "mprn")


def dated_facts(periods: QuerySet[FactPeriod]) -> dict[int, list[DatedFacts]]:
    """Return stored periods as plain values, by MPRN and in date order."""
    by_mprn = defaultdict(list)
    rows = periods.order_by("mprn", "first_day").values_list("mprn", "first_day", "last_day", *Facts._fields)
    for mprn, first_day, last_day, *facts in rows:
        by_mprn[mprn].append(DatedFacts(first_day, last_day, Facts(*facts)))
    return dict(by_mprn)


def facts_on(mprns: Collection[int], day: date) -> dict[int, Facts]:
    """Return the facts on one day of each MPRN that was registered by then."""
    periods = FactPeriod.unscoped.filter(in_force(day), mprn__among=mprns)
    return {mprn: of_site[0].facts for mprn, of_site in dated_facts(periods).items()}
