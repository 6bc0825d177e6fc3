"""Undoes the load of a meter-reads file, as long as none of its reads has been issued."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Count, Exists, Max, Min, OuterRef, Q

from exports.models import (
    DayRead,
    DoubtedRead,
    IssuedRegister,
    LoadedDate,
    OpenDay,
    RegisterRead,
    ReplacedRead,
    SiteDay,
    UnmatchedReads,
)
from exports.reads import LOCK
from exports.reads.reviews import PendingReviews
from exports.register_read_rules import HOLDING
from portal.intake.kinds import Undo
from portal.intake.models import Load
from portal.market import clock
from portal.market.wording import counted
from portal.refusal import Refusal
from portal.register import changes
from portal.store import bulk, locks

_KEY = ["read_date", "mprn"]
DAY_COLUMNS = ["serial", "load_id", "flaw", "peak_w", "sum_w", "file_peak_w", "watts"]
REGISTER_COLUMNS = ["serial", "load_id", "wh"]
_SAME_DAY = {"read_date": OuterRef("read_date"), "mprn": OuterRef("mprn")}


def _on_dates_of(load: Load) -> Q:
    return Q(read_date__among=list(LoadedDate.objects.filter(load_id=load.pk).values_list("read_date", flat=True)))


def issued_from(load: Load) -> Iterator[str]:
    locks.lock(LOCK)
    same_read = RegisterRead.unscoped.filter(**_SAME_DAY, load=load, wh=OuterRef("wh"))
    for what, rows in (
        ("site-day", SiteDay.history.filter(_on_dates_of(load), load=load)),
        ("register read", IssuedRegister.history.filter(_on_dates_of(load), Exists(same_read))),
    ):
        issued = rows.aggregate(count=Count("mprn"), first=Min("read_date"), last=Max("read_date"))
        if issued["count"]:
            dates = clock.spoken_spans([(issued["first"], issued["last"])])
            yield f"This file was used to issue {counted(issued['count'], what)}, for {dates}."


def undo(undoing: Undo) -> None:
    load, reviews = undoing.load, PendingReviews()
    locks.lock(changes.LOCK, shared=True)
    if load.effects is None:
        raise Refusal("This file was loaded before the portal could undo loads. Load a corrected file instead.")
    if later := ReplacedRead.objects.filter(load=load).order_by("-replaced_by").first():
        name = f"{later.replaced_by.name} (load {later.replaced_by_id})"
        raise Refusal(f"{name} changed some of the same days later. Undo it first, or load a corrected file.")
    replaced, sites = ReplacedRead.objects.filter(replaced_by=load), set()
    tables: list[tuple[Any, list[str], Q, str]] = [
        (DayRead, DAY_COLUMNS, Q(wh=None), "site-days' intervals"),
        (RegisterRead, REGISTER_COLUMNS, Q(watts=None), "register reads"),
    ]
    for model, columns, of_kind, what in tables:
        loaded = model.unscoped.filter(_on_dates_of(load), load=load)
        if not (keys := bulk.fetch(loaded, *_KEY)):
            continue
        if model is RegisterRead:
            DoubtedRead.unscoped.filter(
                _on_dates_of(load), Exists(loaded.filter(**_SAME_DAY)), doubt__in=HOLDING
            ).delete()
        else:
            _reopen(loaded)
        loaded.delete()
        earlier = bulk.fetch(replaced.filter(of_kind), *_KEY, *columns)
        bulk.insert(model, [*_KEY, *columns], earlier)
        if model is RegisterRead:
            _judge_again(replaced.filter(of_kind))
        undoing.report.counts[f"{what} removed"] = len(keys)
        undoing.report.counts[f"earlier {what} restored"] = len(earlier)
        reviews.add(keys if model is DayRead else ())
        reviews.add_doubted_near({day for day, _ in keys}, {mprn for _, mprn in keys})
        sites |= {mprn for _, mprn in keys}
    replaced.delete()
    LoadedDate.objects.filter(load_id=load.pk).delete()
    _forget_unmatched(sites)
    reviews.run()


def _reopen(loaded: Any) -> None:
    """Set the open days of some reads back to waiting, since what a run or staff decided was about those figures."""
    judged = OpenDay.unscoped.filter(Exists(loaded.filter(**_SAME_DAY)), reason__isnull=False)
    judged.update(state=OpenDay.State.WAITING, reason=None, likely_cause=None)


def _judge_again(put_back: Any) -> None:
    """Have the next run check the restored register reads of days that were issued without a 345."""
    owed = put_back.filter(
        Exists(SiteDay.unscoped.filter(**_SAME_DAY).sent_by_portal()),
        ~Exists(IssuedRegister.unscoped.filter(**_SAME_DAY)),
    )
    rows = ((*key, OpenDay.State.REGISTER_CAME.value) for key in bulk.fetch(owed, *_KEY))
    bulk.insert(OpenDay, [*_KEY, "state"], rows, _KEY)


def _forget_unmatched(mprns: set[int]) -> None:
    """Those that have no reads left."""
    listed = UnmatchedReads.unscoped.filter(mprn__among=mprns)
    if first := listed.aggregate(day=Min("first_day"))["day"]:
        dates = list(clock.days(first, listed.aggregate(day=Max("last_day"))["day"]))
        for model in (DayRead, RegisterRead):
            listed = listed.exclude(Exists(model.unscoped.filter(read_date__among=dates, mprn=OuterRef("mprn"))))
        listed.delete()
