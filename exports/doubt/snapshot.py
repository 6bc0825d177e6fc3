"""The stored rows from which unpaid export and discrepancies are both worked out."""

from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Q

from exports import rules
from exports.doubt import evidence
from exports.models import DayRead, SiteDay, SiteEntitlement
from exports.models.issued import CANCELLED
from exports.rules import Entitlement, Terms
from portal.register import queries
from portal.store import bulk

Key = tuple[date, int]
"""A read date and an MPRN."""


class Read(NamedTuple):
    flaw: int
    peak_w: int
    sum_w: int
    load_id: int
    watts: bytes


class Issued(NamedTuple):
    holder_id: str | None
    reason: int
    sum_w: int
    mec_units: int
    load_id: int | None
    supplier_id: str
    watts: bytes
    is_history: bool


class Snapshot:
    """The reads, issued days and entitlements of some sites on some dates."""

    def __init__(
        self, days: Collection[date], mprns: list[int], terms_at: Callable[..., Callable[[date], Terms]]
    ) -> None:
        self._rows, self.terms_at = Q(read_date__among=days, mprn__among=mprns), terms_at
        self.reads = _reads(self._rows)
        latest: dict[Key, Issued] = _keyed(SiteDay.unscoped.filter(self._rows).current(with_cancelled=True), Issued)
        self.issued = {key: row for key, row in latest.items() if row.supplier_id != CANCELLED}
        self.cancelled = {key: row for key, row in latest.items() if row.supplier_id == CANCELLED}
        self._entitlements = _entitlements({mprn for _, mprn in (*self.reads, *latest)})

    def entitlement(self, day: date, mprn: int) -> Entitlement | None:
        return rules.entitlement_on(self._entitlements.get(mprn, ()), day)

    def replace(self, model: Any, columns: list[str], rows: list[tuple[Any, ...]]) -> None:
        """Replace a table's rows for these sites and dates. Each new row starts with its read date and MPRN."""
        model.unscoped.filter(self._rows).delete()
        if rows:
            bulk.insert(model, ["read_date", "mprn", *columns], rows)


def _keyed(rows: Any, shape: Any) -> dict[Key, Any]:
    return {(day, mprn): shape(*rest) for day, mprn, *rest in bulk.fetch(rows, "read_date", "mprn", *shape._fields)}


def _reads(rows: Q) -> dict[Key, Read]:
    reads: dict[Key, Read] = _keyed(DayRead.unscoped.filter(rows), Read)
    for key in [key for key, read in reads.items() if read.sum_w is None]:
        reads[key] = reads[key]._replace(sum_w=evidence.exported_w(reads[key].watts))
    return reads


def _entitlements(mprns: Collection[int]) -> dict[int, list[Entitlement]]:
    """Return each site's entitlements. A site that never had an MEC has none stored, so its own are worked out."""
    by_mprn: dict[int, list[Entitlement]] = defaultdict(list)
    for mprn, *fields in bulk.fetch(SiteEntitlement.unscoped.filter(mprn__among=mprns), "mprn", *Entitlement._fields):
        by_mprn[mprn].append(Entitlement._make(fields))
    if others := [mprn for mprn in mprns if mprn not in by_mprn]:
        for mprn, timeline in queries.timelines(others).items():
            by_mprn[mprn] = rules.entitlements(mprn, timeline.dated_facts())
    return by_mprn
