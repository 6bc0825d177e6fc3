"""The old and new values of the site-days that are to be replaced, in columns. A draft and its approval share them."""

import hashlib
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Q, QuerySet
from numpy.typing import NDArray

from exports import parameters, reads, rules
from exports.doubt import feed, review
from exports.models import DayRead, Discrepancy, SiteDay, SiteEntitlement
from exports.reads import intervals
from exports.rules import Reason, Terms
from exports.runs.plain_days import by_mec
from portal.market import clock
from portal.register import changes as register
from portal.register.models import in_force
from portal.store import bulk, locks

BATCH_SITES = 20_000
REPLACEABLE = Q(now_w__isnull=False, supplier_id__isnull=False) & ~Q(cause=Discrepancy.Cause.STAYS_DEEMED)
"""A filter for the discrepancies that can be replaced. One with no supplier waits for a run to move its day."""
_DUE = [int(reason) for reason in Reason if rules.is_due(reason)]


class Changes(NamedTuple):
    """Some site-days of one date, in MPRN order."""

    read_date: date
    terms: Terms
    mprns: NDArray[np.int64]
    supplier_ids: NDArray[Any]
    causes: NDArray[Any]
    old_revisions: NDArray[np.int64]
    old_reasons: NDArray[np.int64]
    old_sums_w: NDArray[np.int64]
    """This is 0 for a day that is cancelled."""
    reasons: NDArray[np.int64]
    mec_units: NDArray[np.int64]
    serials: NDArray[Any]
    load_ids: NDArray[Any]
    grid: intervals.Grid
    """This is all zeros for a day that is now due nothing."""

    def part(self, places: Any) -> "Changes":
        return Changes(self.read_date, self.terms, *(column[places] for column in self[2:]))

    @property
    def are_due(self) -> NDArray[np.bool_]:
        return np.isin(self.reasons, _DUE)

    @property
    def sums_w(self) -> NDArray[np.int64]:
        return self.grid.sum(axis=1, dtype=np.int64)


class Checksum:
    """A checksum of some changes, which does not depend on how they are split into batches."""

    def __init__(self, batches: Iterable[Changes] = ()) -> None:
        self._hashes = [hashlib.sha256() for _ in range(3)]
        for changes in batches:
            self.add(changes)

    def add(self, changes: Changes) -> None:
        dates = np.full(len(changes.mprns), changes.read_date.toordinal())
        keys = np.column_stack([dates, changes.mprns, changes.old_revisions, changes.reasons == Reason.ACTUAL])
        parts = keys.tobytes(), "".join(changes.supplier_ids).encode(), changes.grid.tobytes()
        for running, part in zip(self._hashes, parts, strict=True):
            running.update(part)

    def __str__(self) -> str:
        return hashlib.sha256(b"".join(running.digest() for running in self._hashes)).hexdigest()


def lock_inputs() -> None:
    """Keep out runs, meter reads and changes to the register until this transaction ends."""
    locks.lock(reads.LOCK)
    locks.lock(register.LOCK, shared=True)


def of_days(site_days: QuerySet[Any], dates: list[date]) -> Iterator[Changes]:
    """Yield, in batches, the changes to those of some site-days that can be replaced now. Call `lock_inputs` first."""
    terms_on = parameters.terms()
    for day in dates:
        terms, mprns = terms_on(day), sorted(bulk.numbers(site_days.filter(read_date=day), "mprn"))
        feed_is_wrong = bool(mprns) and feed.is_wrong(day, terms)
        for batch in bulk.batched(mprns, BATCH_SITES):
            if changes := _of_batch(day, batch, terms, feed_is_wrong):
                yield changes


def covering(mprns: list[int]) -> Q:
    """Return a filter for at least some sites, which are in order. For many, a range is twice as quick as a list."""
    return Q(mprn__range=(mprns[0], mprns[-1])) if len(mprns) >= BATCH_SITES // 2 else Q(mprn__among=set(mprns))


def _of_batch(day: date, mprns: list[int], terms: Terms, feed_is_wrong: bool) -> Changes | None:
    of_sites = covering(mprns)
    rows, half_hours = Q(read_date=day) & of_sites, clock.half_hours(day)
    sites = _fetch(SiteEntitlement.unscoped.filter(in_force(day), of_sites), "reason", "mec_units", "serial")
    # A register read that came since a discrepancy was listed can have put its intervals in doubt.
    is_metered = (sites["reason"] == Reason.METERED) & np.isin(sites["mprn"], mprns)
    mec_units = dict(zip(sites["mprn"][is_metered].tolist(), sites["mec_units"][is_metered].tolist(), strict=True))
    review.update_lists([day], feed.doubted(day, mec_units, terms, feed_is_wrong))

    listed = _fetch(Discrepancy.unscoped.filter(rows, REPLACEABLE), "supplier_id", "cause", "issued_w", "reason")
    if not len(chosen := np.intersect1d(listed["mprn"], mprns, assume_unique=True)):
        return None
    listed = _of(listed, chosen)
    old, reasons = _of(_fetch(SiteDay.unscoped.filter(rows), "revision", "reason"), chosen), listed["reason"]
    sites = _of(sites, chosen)
    deemed_w = np.where(np.isin(reasons, _DUE), by_mec(rules.deemed_w, sites["mec_units"], terms), 0)
    grid = np.repeat(deemed_w.astype(intervals.WATTS)[:, None], half_hours, axis=1)
    serials, load_ids = sites["serial"], np.full(len(chosen), None)

    loaded = _fetch(DayRead.unscoped.filter(rows), "serial", "load_id", "watts")
    has_read, is_actual = np.isin(chosen, loaded["mprn"]), reasons == Reason.ACTUAL
    load_ids[has_read] = _of(loaded, chosen[has_read])["load_id"]
    actual = _of(loaded, chosen[is_actual])
    grid[is_actual] = actual["watts"]
    serials[is_actual] = np.where(serials[is_actual] == "", actual["serial"], serials[is_actual])
    before = listed["supplier_id"], listed["cause"], old["revision"], old["reason"], listed["issued_w"]
    return Changes(day, terms, chosen, *before, reasons, sites["mec_units"], serials, load_ids, grid)


_Columns = dict[str, Any]
_TEXT = ("supplier_id", "serial", "cause")


def _fetch(rows: QuerySet[Any], *fields: str) -> _Columns:
    """Return the MPRNs and some fields of one date's rows, as arrays in MPRN order. Packed watts come as a grid."""
    mprns, *rest = bulk.columns(rows, "mprn", *fields)
    columns: _Columns = {"mprn": np.array(mprns, np.int64)}
    for name, values in zip(fields, rest, strict=True):
        if name == "watts":
            columns[name] = np.frombuffer(values, intervals.WATTS).reshape(len(mprns), -1 if mprns else 1)
        else:
            columns[name] = np.array(values, object if name in _TEXT else np.int64)
    order = columns["mprn"].argsort()
    return {name: column[order] for name, column in columns.items()}


def _of(columns: _Columns, mprns: NDArray[np.int64]) -> _Columns:
    """Return the rows of some MPRNs, each of which has one."""
    places = np.searchsorted(columns["mprn"], mprns)
    return {name: column[places] for name, column in columns.items()}
