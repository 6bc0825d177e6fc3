"""The doubts about a day's reads, which must describe its new value once it is replaced."""

from django.db.models import Exists, OuterRef

from exports.models import DoubtedRead, OpenDay, Replacement, ReplacementDay
from exports.register_read_rules import Doubt
from exports.replacements.changes import Changes
from exports.rules import Reason
from exports.runs.issues import odd_shapes
from exports.runs.queues import HELD_BACK
from portal.store import bulk

_KEY = ["read_date", "mprn"]
_OF_INTERVALS = (Doubt.REGISTER_DISAGREES, Doubt.EXPORT_AT_NIGHT, Doubt.ONE_VALUE_ALL_DAY)


def renew_warnings(some: Changes) -> None:
    """Drop the warnings about the old intervals, and list those about the new. Call it before any 345 is judged."""
    day, warned = some.read_date, DoubtedRead.unscoped.filter(read_date=some.read_date, doubt__in=_OF_INTERVALS)
    if warned.exists():
        warned.filter(mprn__among=some.mprns.tolist()).delete()
    warnings = (one for one in odd_shapes(some.grid, some.terms) if some.reasons[one[0]] == Reason.ACTUAL)
    rows = ((day, int(some.mprns[place]), int(doubt), detail) for place, doubt, detail in warnings)
    bulk.insert(DoubtedRead, [*_KEY, "doubt", "detail"], rows)


def follow_up(replacement: Replacement) -> None:
    """Update the register reads that are held back. Call it last, since they are evidence about the days around them.

    A day that is no longer actual has no 345 to hold back. The next run checks again the later reads of any other
    day's site, since they may have been compared with a wrong reading.
    """
    dates, actual = replacement.read_dates, int(Reason.ACTUAL)
    days = ReplacementDay.unscoped.filter(replacement=replacement, mprn=OuterRef("mprn"))
    not_actual = days.filter(read_date=OuterRef("read_date")).exclude(reason=actual)
    DoubtedRead.unscoped.filter(Exists(not_actual), read_date__among=dates, rejected_wh=None).delete()
    earlier = days.filter(read_date__among=dates, read_date__lt=OuterRef("read_date"), reason=actual)
    later = DoubtedRead.unscoped.filter(HELD_BACK, Exists(earlier), read_date__gt=dates[0])
    again = {(*key, OpenDay.State.REGISTER_CAME.value) for key in bulk.fetch(later, *_KEY)}
    bulk.insert(OpenDay, [*_KEY, "state"], again, _KEY)
