"""The doubts about a day's reads, which must describe its new value once it is replaced."""

from datetime import date

from django.db.models import Q

from exports.models import DoubtedRead, OpenDay
from exports.replacements.changes import Changes, covering
from exports.rules import Doubt, Reason
from exports.runs.issues import odd_shapes
from exports.runs.queues import HELD_BACK
from portal.store import bulk

_KEY = ["read_date", "mprn"]
_OF_INTERVALS = (Doubt.REGISTER_DISAGREES, Doubt.EXPORT_AT_NIGHT, Doubt.ONE_VALUE_ALL_DAY)


def renew(some: Changes) -> None:
    """Drop the warnings about the old intervals, and list those about the new. Call it before any 345 is judged.

    A day that is no longer actual has no 345 to hold back. Only staff's rejection of its read is kept.
    """
    day, actual = some.read_date, some.part(some.reasons == Reason.ACTUAL)
    others = some.mprns[some.reasons != Reason.ACTUAL].tolist()
    outdated = Q(mprn__among=actual.mprns.tolist(), doubt__in=_OF_INTERVALS) | Q(mprn__among=others, rejected_wh=None)
    DoubtedRead.unscoped.filter(outdated, read_date=day).delete()
    warnings = odd_shapes(actual.grid, some.terms)
    rows = ((day, int(actual.mprns[place]), int(doubt), detail) for place, doubt, detail in warnings)
    bulk.insert(DoubtedRead, [*_KEY, "doubt", "detail"], rows)


def judge_later_reads_again(day: date, mprns: list[int]) -> None:
    """Have the next run check the sites' later reads that are held back, since their yardstick may have been wrong."""
    later = DoubtedRead.unscoped.filter(covering(mprns), HELD_BACK, read_date__gt=day)
    replaced = set(mprns)
    again = {(*key, OpenDay.State.REGISTER_CAME.value) for key in bulk.fetch(later, *_KEY) if key[1] in replaced}
    bulk.insert(OpenDay, [*_KEY, "state"], again, _KEY)
