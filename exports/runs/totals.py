"""Upkeep of `SupplierTotal` and `NotDueDay`, in the transaction that issues or moves site-days."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from datetime import date, datetime

from django.db import transaction
from django.db.models import Count, Exists, Max, Min, OuterRef, Q, Subquery, Sum

from exports import parameters, rules
from exports.models import Consignment, Move, NotDueDay, Run, SiteDay, SiteEntitlement, SupplierTotal
from portal.delivery import publisher
from portal.market import clock
from portal.store import bulk, locks

_Key = tuple[date, str, int]
_KEY = ["read_date", "supplier_id", "reason"]
_FIGURES = [
    "sent_days",
    "sent_w",
    "withdrawn_days",
    "withdrawn_w",
    "first_days",
    "first_w",
    "first_mec_units",
    "next_day_days",
]


class Increments:
    """Amounts to add to `SupplierTotal` rows."""

    def __init__(self) -> None:
        self.rows: dict[_Key, Counter[str]] = defaultdict(Counter)

    def first_issued(
        self, day: date, supplier_id: str, reason: int, days: int, sum_w: int, mec_units: int, run_date: date
    ) -> None:
        """Count some site-days that are issued for the first time. `sum_w` and `mec_units` are their totals."""
        self.rows[day, supplier_id, reason].update(
            sent_days=days,
            sent_w=sum_w,
            first_days=days,
            first_w=sum_w,
            first_mec_units=mec_units,
            next_day_days=days if run_date == day + clock.DAY else 0,
        )

    def moved(self, day: date, reason: int, sum_w: int, giver: str | None, taker: str | None, days: int = 1) -> None:
        """Count some site-days that are withdrawn from `giver`, sent again to `taker`, or both."""
        if giver:
            self.rows[day, giver, reason].update(withdrawn_days=days, withdrawn_w=sum_w)
        if taker:
            self.rows[day, taker, reason].update(sent_days=days, sent_w=sum_w)

    def leave_out(self, days: Collection[date]) -> None:
        """Drop the amounts of dates whose totals have been counted afresh."""
        for key in [key for key in self.rows if key[0] in days]:
            del self.rows[key]

    def add_to_store(self) -> None:
        """Add the amounts to the stored totals. Call it after publishing, when the issuing lock is held already."""
        if self.rows:
            locks.lock(publisher.LOCK)
            stored = _stored({day for day, _, _ in self.rows})
            rows = [(*key, *(stored[key][name] + more[name] for name in _FIGURES)) for key, more in self.rows.items()]
            bulk.insert(SupplierTotal, [*_KEY, *_FIGURES], rows, _KEY)


def note_not_due(day: date, mprns: Collection[int]) -> None:
    if mprns:
        bulk.insert(NotDueDay, ["read_date", "mprn"], [(day, mprn) for mprn in mprns], ["read_date", "mprn"])


@transaction.atomic
def recount(days: Iterable[date]) -> None:
    """Work out some dates' totals again, after site-days or moves were stored other than by a run."""
    locks.lock(publisher.LOCK)
    terms_on = parameters.terms()
    for day in sorted(set(days)):
        SupplierTotal.unscoped.filter(read_date=day).delete()
        _counted(day).add_to_store()
        note_not_due(day, _maybe_not_due(day, terms_on(day)))


def dates_issued(since: datetime | None = None) -> list[date]:
    """Return every date from the first to the last with a site-day or a total.

    With `since`, return only the dates that were new to a run after that time.
    """
    tables = (SiteDay.history, SupplierTotal.unscoped)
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
    """Return the suppliers whose totals for a date are not what its site-days and moves add up to."""

    def differing() -> list[str]:
        stored, counted = _stored([day]), _counted(day).rows
        return sorted({key[1] for key in stored.keys() | counted.keys() if stored.get(key) != counted.get(key)})

    if not differing():
        return []
    with transaction.atomic():  # a run may have committed between the two readings
        locks.lock(publisher.LOCK)
        return differing()


def _stored(days: Collection[date]) -> dict[_Key, Counter[str]]:
    stored: dict[_Key, Counter[str]] = defaultdict(Counter)
    for row in SupplierTotal.unscoped.filter(read_date__among=days).values(*_KEY, *_FIGURES):
        stored[row["read_date"], row["supplier_id"], row["reason"]].update({name: row[name] for name in _FIGURES})
    return stored


def _counted(day: date) -> Increments:
    increments, issued = Increments(), SiteDay.history.filter(read_date=day).first_issues()
    figures = Count("mprn"), Sum("sum_w"), Sum("mec_units")
    groups = list(issued.values_list("consignment_id", "supplier_id", "reason").annotate(*figures))
    files = Consignment.objects.filter(pk__among={group[0] for group in groups})
    run_dates = dict(files.values_list("id", "run__run_date"))
    for consignment_id, supplier_id, reason, count, sum_w, mec_units in groups:
        run_date = run_dates.get(consignment_id, clock.FOREVER)
        increments.first_issued(day, supplier_id, reason, count, sum_w, mec_units, run_date)
    for side in ("from", "to"):
        row = SiteDay.history.filter(read_date=day, mprn=OuterRef("mprn"), revision=OuterRef(f"{side}_revision"))
        value = (Subquery(row.values(name)) for name in ("reason", "sum_w"))
        for supplier_id, reason, sum_w in Move.unscoped.filter(read_date=day).values_list(
            f"{side}_supplier_id", *value
        ):
            if reason is not None:
                increments.moved(day, reason, sum_w, *((supplier_id, None) if side == "from" else (None, supplier_id)))
    return increments


def _maybe_not_due(day: date, terms: rules.Terms) -> list[int]:
    """Return the MPRNs of a date's issued days that have moved, or are not due to their first recipient."""
    theirs = SiteEntitlement.unscoped.filter(
        SiteEntitlement.due_on(day, terms), mprn=OuterRef("mprn"), supplier_id=OuterRef("supplier_id")
    )
    others = bulk.fetch(SiteDay.unscoped.filter(~Exists(theirs), read_date=day), "mprn")
    return sorted({mprn for (mprn,) in others + bulk.fetch(Move.unscoped.filter(read_date=day), "mprn")})
