"""Keeps each supplier's totals for a read date, in the transaction that issues or moves its site-days."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date, datetime

from django.db import transaction
from django.db.models import Count, Exists, Max, Min, OuterRef, Q, Subquery, Sum

from exports import parameters, rules
from exports.models import Consignment, Move, Run, SiteDay, Standing, SupplierTotal, UndueDay
from exports.rules import Due
from portal.delivery import issuing
from portal.market import clock
from portal.register.models import in_force
from portal.store import bulk, locks

_KEY = ["read_date", "supplier_id", "reason"]
_FIGURES = ["sent_days", "sent_w", "withdrawn_days", "withdrawn_w", "first_days", "next_day_days"]


class Sums:
    """`SupplierTotal`s in the making."""

    def __init__(self) -> None:
        self.rows: dict[tuple[date, str, int], list[int]] = defaultdict(lambda: [0] * len(_FIGURES))

    def first_issued(self, day: date, supplier_id: str, reason: int, days: int, sum_w: int, run_date: date) -> None:
        self._add(day, supplier_id, reason, days, sum_w, 0, 0, days, days * (run_date == day + clock.DAY))

    def moved(self, day: date, reason: int, sum_w: int, giver: str | None, taker: str | None) -> None:
        if giver:
            self._add(day, giver, reason, 0, 0, 1, sum_w, 0, 0)
        if taker:
            self._add(day, taker, reason, 1, sum_w, 0, 0, 0, 0)

    def add_to_store(self) -> None:
        """After the files are published. Their lock is then held already, so no worker waits longer for this."""
        if self.rows:
            locks.lock(issuing.LOCK)
            for key, figures in _stored({day for day, _, _ in self.rows}).items():
                if key in self.rows:
                    self._add(*key, *figures)
            bulk.insert(SupplierTotal, [*_KEY, *_FIGURES], [(*key, *row) for key, row in self.rows.items()], _KEY)

    def _add(self, day: date, supplier_id: str, reason: int, *figures: int) -> None:
        key = day, supplier_id, reason
        self.rows[key] = [before + more for before, more in zip(self.rows[key], figures, strict=True)]


def note_undue(day: date, mprns: Collection[int]) -> None:
    if mprns:
        bulk.insert(UndueDay, ["read_date", "mprn"], [(day, mprn) for mprn in mprns], ["read_date", "mprn"])


@transaction.atomic
def recount(days: Iterable[date]) -> None:
    """Brings some read dates' totals up to date, after site-days or moves were stored other than by a run."""
    locks.lock(issuing.LOCK)
    terms_on = parameters.terms()
    for day in sorted(set(days)):
        SupplierTotal.unscoped.filter(read_date=day).delete()
        _counted(day).add_to_store()
        note_undue(day, _not_plainly_due(day, terms_on(day)))


def dates_issued(since: datetime | None = None) -> list[date]:
    """From the first to the last that has a site-day or a total. With `since`, those that were new to a run since."""
    tables = (SiteDay.unscoped, SupplierTotal.unscoped)
    ends = [rows.aggregate(day=end("read_date"))["day"] for rows in tables for end in (Min, Max)]
    if not (known := [day for day in ends if day]):
        return []
    days = list(clock.days(min(known), max(known)))
    if since is None:
        return days
    runs = Run.unscoped.filter(Q(finished_at=None) | Q(finished_at__gte=since))
    spans = list(runs.values_list("unseen_from", "last_day"))
    return [day for day in days if any(first <= day <= last for first, last in spans)]


def wrong_suppliers(day: date) -> list[str]:
    """Those whose totals for a date are not what its site-days and moves add up to."""

    def differing() -> list[str]:
        stored, counted = _stored([day]), dict(_counted(day).rows)
        return sorted({key[1] for key in stored.keys() | counted.keys() if stored.get(key) != counted.get(key)})

    if not differing():
        return []
    with transaction.atomic():  # a run may have committed between the two readings
        locks.lock(issuing.LOCK)
        return differing()


def _stored(days: Collection[date]) -> dict[tuple[date, str, int], list[int]]:
    rows = SupplierTotal.unscoped.filter(read_date__among=days).values_list(*_KEY, *_FIGURES)
    return {(day, supplier_id, reason): figures for day, supplier_id, reason, *figures in rows}


def _counted(day: date) -> Sums:
    sums, issued = Sums(), SiteDay.unscoped.filter(read_date=day)
    groups = list(issued.values_list("consignment_id", "supplier_id", "reason").annotate(Count("mprn"), Sum("sum_w")))
    files = Consignment.objects.filter(pk__among={group[0] for group in groups})
    run_dates = dict(files.values_list("id", "run__run_date"))
    for consignment_id, supplier_id, reason, count, sum_w in groups:
        sums.first_issued(day, supplier_id, reason, count, sum_w, run_dates.get(consignment_id, clock.FOREVER))
    of_move = [Subquery(issued.filter(mprn=OuterRef("mprn")).values(name)) for name in ("reason", "sum_w")]
    moves = Move.unscoped.filter(read_date=day).values_list(*of_move, "from_supplier_id", "to_supplier_id")
    for reason, sum_w, giver, taker in moves:
        if reason is not None:
            sums.moved(day, reason, sum_w, giver, taker)
    return sums


def _not_plainly_due(day: date, terms: rules.Terms) -> list[int]:
    """The issued sites that the register does not make due to the supplier that was first sent them, or that moved."""
    due = [reason for reason in rules.Reason if rules.DUE[rules.reason_on(day, reason, None, terms)] is not Due.NOTHING]
    is_due = Q(reason__in=due)
    if day >= max(terms.day_one, terms.meter_wait_from):
        is_due |= Q(reason=rules.Reason.AWAITING_METER, spell_began__lte=day - clock.DAY * terms.meter_wait_days)
    theirs = Standing.unscoped.filter(in_force(day), is_due, mprn=OuterRef("mprn"), supplier_id=OuterRef("supplier_id"))
    others = bulk.fetch(SiteDay.unscoped.filter(~Exists(theirs), read_date=day), "mprn")
    return sorted({mprn for (mprn,) in others + bulk.fetch(Move.unscoped.filter(read_date=day), "mprn")})
