"""Drafts a replacement from a selection of the discrepancies. A draft sends nothing."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from itertools import chain, repeat
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import CharField, Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Cast

from exports import signals
from exports.doubt import review
from exports.models import DayRead, Discrepancy, Replacement, ReplacementDay, ReplacementTotal, SiteDay
from exports.reads import intervals
from exports.replacements import changes
from exports.replacements.changes import REPLACEABLE, Changes, Checksum
from exports.runs.plain_days import places_of
from portal.market import clock
from portal.market.quantities import fixed
from portal.market.wording import counted
from portal.operations import approvals
from portal.operations.jobs import Progress, no_progress
from portal.queries.models import QueriedValue
from portal.refusal import Refusal
from portal.register.models import Entry
from portal.store import bulk

_DAY_COLUMNS = ["replacement_id", "read_date", "mprn", "supplier_id", "before_w", "after_w", "cause", "reason"]
_SAME_DAY = {"read_date": OuterRef("read_date"), "mprn": OuterRef("mprn")}


class NothingToReplace(Exception):
    """None of a selection's discrepancies can be replaced. The message says why."""


class Selection(NamedTuple):
    """A choice of discrepancies. Each field that is given narrows it."""

    first_day: date | None = None
    last_day: date | None = None
    mprns: Sequence[int] = ()
    load_id: int | None = None
    """A file of meter reads that gave a day its old or new intervals, or a file that changed its meter point."""
    query_id: int | None = None
    supplier_id: str = ""

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Selection":
        dates = {name: date.fromisoformat(stored[name]) for name in ("first_day", "last_day") if stored.get(name)}
        return cls(**{**stored, **dates})

    def as_json(self) -> dict[str, Any]:
        return {name: str(one) if isinstance(one, date) else one for name, one in self._asdict().items() if one}

    @property
    def dates(self) -> clock.DateRange:
        return self.first_day or date.min, self.last_day or date.max

    def discrepancies(self) -> QuerySet[Discrepancy]:
        rows = Discrepancy.unscoped.filter(read_date__range=self.dates)
        if self.mprns:
            rows = rows.filter(mprn__among=self.mprns)
        if self.supplier_id:
            rows = rows.filter(supplier_id=self.supplier_id)
        if self.load_id:
            new, old = (Exists(model.unscoped.filter(**_SAME_DAY, load=self.load_id)) for model in (DayRead, SiteDay))
            changed = Entry.unscoped.filter(
                mprn=OuterRef("mprn"), effective_from__lte=OuterRef("read_date"), change__load=self.load_id
            )
            rows = rows.filter(new | old | Exists(changed))
        if self.query_id:
            queried = QueriedValue.unscoped.filter(query=self.query_id, mprn=OuterRef("mprn"))
            rows = rows.filter(Exists(queried.filter(key__endswith=Cast(OuterRef("read_date"), CharField()))))
        return rows


Send = Callable[[Replacement, Iterator[Changes]], None]


def draft(
    selection: Selection, reason: str, author: str, progress: Progress = no_progress, send: Send | None = None
) -> Replacement:
    """Draft a replacement, or raise `NothingToReplace`.

    Anyone's draft of the same selection is discarded if its figures have changed. If they have not, and the author and
    the reason are the same too, that draft is returned. A new draft's changes go to `send` as they are worked out.
    """
    if not (reason := reason.strip()):
        raise Refusal("A replacement needs a reason.")
    if selection.dates[0] > selection.dates[1]:
        raise Refusal(f"The first date, {selection.first_day}, is after the last, {selection.last_day}.")
    review.update_queued_dates(*selection.dates)
    rows = selection.discrepancies().filter(REPLACEABLE)
    with transaction.atomic():
        changes.lock_inputs()
        dates = list(rows.order_by("read_date").values_list("read_date", flat=True).distinct())
        waiting = Replacement.unscoped.filter(approvals.IS_DRAFT, selection=selection.as_json())
        checksum = str(Checksum(changes.of_days(rows, dates))) if waiting else ""
        for earlier in waiting:
            if earlier.checksum != checksum:
                approvals.discard(earlier, author)
            elif (earlier.author, earlier.reason) == (author, reason):
                return earlier
        batches = changes.of_days(rows, dates)
        if first := next(batches, None):
            replacement = Replacement(author=author, reason=reason, selection=selection.as_json())
            replacement.dates = [day.isoformat() for day in dates]
            approvals.save(replacement, reason)
            stored = _stored(replacement, chain([first], batches), lambda done: progress(done, len(dates)))
            if send:
                send(replacement, stored)
            deque(stored, maxlen=0)
            return replacement
    raise NothingToReplace(" ".join(["There is nothing to replace.", *left_out(selection)]))


def _stored(replacement: Replacement, batches: Iterable[Changes], report: Callable[[int], None]) -> Iterator[Changes]:
    """Store and yield each batch of a new draft's days. After the last, store its totals, dates and checksum."""
    checksum, drafted, totals = Checksum(), set[date](), dict[str, ReplacementTotal]()
    for some in batches:
        day, after_w = some.read_date, some.sums_w
        checksum.add(some)
        drafted.add(day)
        columns = some.mprns, some.supplier_ids, some.old_sums_w, after_w, some.causes, some.reasons
        days = zip(repeat(replacement.pk), repeat(day), *(column.tolist() for column in columns))
        bulk.insert(ReplacementDay, _DAY_COLUMNS, days)
        for supplier_id, places in places_of(some.supplier_ids):
            blank = ReplacementTotal(supplier_id=supplier_id, first_day=day, site_days=0, before_w=0, after_w=0)
            total = totals.setdefault(supplier_id, blank)
            total.replacement, total.last_day = replacement, day
            total.site_days += len(places)
            total.before_w += int(some.old_sums_w[places].sum())
            total.after_w += int(after_w[places].sum())
        yield some
        report(len(drafted))
    ReplacementTotal.unscoped.bulk_create(total for _, total in sorted(totals.items()))
    replacement.checksum, replacement.dates = str(checksum), [day.isoformat() for day in sorted(drafted)]
    replacement.save()


def left_out(selection: Selection) -> list[str]:
    """Return a sentence for each kind of a selection's discrepancies that cannot be replaced."""
    stays = Q(cause=Discrepancy.Cause.STAYS_DEEMED)
    kinds = {
        "a deemed value is never replaced with an actual one": stays & Q(now_w__isnull=False),
        "the new meter data failed validation": Q(now_w=None),
        "the next daily run must first apply a change of supplier": (~stays & Q(supplier_id=None, now_w__isnull=False)),
    }
    rows = selection.discrepancies()
    counts = ((cause, rows.filter(kind).count()) for cause, kind in kinds.items())
    return [f"{counted(count, 'site-day')} cannot be replaced, because {cause}." for cause, count in counts if count]


def settled_dates(replacement: Replacement) -> list[date]:
    """Return those of a replacement's dates that have an approved settlement run."""
    answers: list[tuple[Any, Any]] = signals.settled_dates_wanted.send(Replacement, dates=replacement.read_dates)
    return sorted({day for _, dates in answers for day in dates})


def summary(replacement: Replacement) -> str:
    """Return a replacement's state and each supplier's figures, as a command prints them and a job records them."""
    state = "Approved and sent." if replacement.is_approved else "Drafted. Nothing is sent until it is approved."
    lines = [f"{replacement}. {state}"]
    for total in replacement.totals.order_by("supplier_id"):
        before, after = (fixed(intervals.kwh(sum_w)) for sum_w in (total.before_w, total.after_w))
        days = counted(total.site_days, "site-day changes", "site-days change")
        lines.append(f"For {total.supplier_id}, {days} from {before} kWh to {after} kWh.")
    if settled := settled_dates(replacement):
        lines.append(f"Settlement is already approved for {clock.spoken_spans(clock.spans_of(settled))}.")
    return "\n".join([*lines, *left_out(Selection.from_json(replacement.selection))])
