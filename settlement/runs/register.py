"""Works out, for many sites at once, which supplier each site-day counts for and which site-days are unissued."""

from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery
from django.db.models.lookups import IsNull
from numpy.typing import NDArray

from exports import parameters as export_parameters
from exports import rules as export_rules
from exports.models import OpenDay, Recheck, Run, SiteDay, SiteEntitlement
from exports.rules import Terms
from portal.market.clock import DateRange
from portal.register.models import in_force
from portal.store import bulk
from settlement.sources import issued_values

Numbers = NDArray[np.int64]
NOBODY = 0
MOST_SUSPECTS = 20_000


def supplier_codes(supplier_ids: Any) -> NDArray[np.uint32]:
    """Return supplier IDs as numbers, which compare far faster than text. Every ID has three characters."""
    return np.frombuffer("\0".join([*supplier_ids, ""]).encode(), "<u4")


def supplier_id(code: int) -> str:
    return int(code).to_bytes(3, "little").decode().strip("\0")


class Eligibility(NamedTuple):
    """The register's view of a date: two arrays for the issued site-days, in order, and two for the unissued."""

    registered: NDArray[np.uint32]
    left_out: Numbers
    unissued: Numbers
    """The MPRNs that are due a value but have not been issued one."""
    awaited_by: NDArray[np.uint32]

    @property
    def counted_for(self) -> NDArray[np.uint32]:
        return np.where(self.left_out == 0, self.registered, NOBODY)


class RegisterSnapshot:
    """Some sites' entitlements over a range of dates, read once and held in arrays."""

    def __init__(self, of_sites: Q, span: DateRange, terms_on: Callable[[date], Terms]) -> None:
        self._entitlements = SiteEntitlement.unscoped.filter(in_force(*span), of_sites).order_by("mprn", "first_day")
        self._terms_on = terms_on
        self._read()

    def _read(self) -> None:
        fields = ("mprn", "first_day", "last_day", "supplier_id", "left_out", "reason", "spell_began")
        rows = bulk.fetch(self._entitlements, *fields)
        self._mprns = np.array([row[0] for row in rows], np.int64)
        self._first = np.array([row[1].toordinal() for row in rows], np.int64)
        self._last = np.array([row[2].toordinal() for row in rows], np.int64)
        self._suppliers = supplier_codes(row[3] or "\0\0\0" for row in rows)
        self._left_out = np.array([row[4] for row in rows], np.int64)
        self._cases: dict[tuple[Any, ...], int] = {}
        self._case = np.array([self._cases.setdefault(row[5:], len(self._cases)) for row in rows], np.int64)

    def eligibility(self, day: date, issued_mprns: Numbers) -> Eligibility:
        """Return a date's eligibility. Every issued site-day has an entitlement, since a site's have no gaps."""
        terms, (current, places) = self._terms_on(day), self._find(day, issued_mprns)
        if (np.append(self._mprns[current], 0)[places] != issued_mprns).any():  # a site is newer than the snapshot
            self._read()
            current, places = self._find(day, issued_mprns)
        reasons = (export_rules.reason_on(day, reason, began, terms) for reason, began in self._cases)
        is_owed = np.array([export_rules.is_due(reason) for reason in reasons], bool)
        is_owed = is_owed[self._case[current]]
        is_owed[places] = False
        issued, owed = current[places], current[is_owed]
        return Eligibility(self._suppliers[issued], self._left_out[issued], self._mprns[owed], self._suppliers[owed])

    def _find(self, day: date, mprns: Numbers) -> tuple[Numbers, Numbers]:
        """Return the indexes of the entitlements in force on a date, and the position of each MPRN among them."""
        current = np.flatnonzero((self._first <= day.toordinal()) & (day.toordinal() <= self._last))
        return current, np.searchsorted(self._mprns[current], mprns)


def due_but_unissued(entitlements: QuerySet[SiteEntitlement], day: date) -> QuerySet[SiteEntitlement]:
    """Return the sites of `Eligibility.unissued` as a query, so that a page need not fetch every site."""
    issued = SiteDay.unscoped.current().filter(read_date=day, mprn=OuterRef("mprn"))
    due = entitlements.filter(SiteEntitlement.due_on(day, export_parameters.terms()(day)))
    if (suspects := _left_by_daily_runs(day)) is None:
        return due.filter(~Exists(issued))
    # As a value, each suspect is looked up. With EXISTS, PostgreSQL would read the whole date.
    return due.filter(IsNull(Subquery(issued.values("mprn")[:1]), True), mprn__among=suspects)


def _left_by_daily_runs(day: date) -> list[int] | None:
    """Return the only sites that can be unissued on a date that a daily run covered: open, changed or cancelled.

    Return None if no run covered the date, or if the sites are so many that a plain scan finds a page of them at once.
    """
    finished = Run.unscoped.filter(kind=Run.Kind.DAILY, finished_at__isnull=False)
    if not finished.filter(in_force(day)).exists():
        return None
    left = (
        OpenDay.unscoped.filter(read_date=day),
        Recheck.objects.filter(in_force(day)),
        issued_values.cancelled((day, day)),
    )
    mprns = [mprn for rows in left for (mprn,) in bulk.fetch(rows[:MOST_SUSPECTS], "mprn")]
    return mprns if len(mprns) < MOST_SUSPECTS else None
