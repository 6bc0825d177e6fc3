"""Each supplier's nomination status, and the missing units that would block a run."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from django.db.models import Min

from exports.models import SiteEntitlement
from exports.rules import Reason, is_due
from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import ROI
from portal.register.models import FactPeriod, Supplier, in_force
from portal.web.tags import Badge
from settlement.models import Nomination, UnitEntry
from settlement.runs import timetable
from settlement.units.timeline import Assignment, UnitTimeline

_DAYS_AHEAD = 31
_EXPORTING = [int(one) for one in Reason if is_due(one) or one == Reason.AWAITING_METER]
"""Includes a site that waits for its meter, since it is deemed once the wait is over."""


class MissingUnit(NamedTuple):
    supplier: Supplier
    first_day: date
    has_unit: bool

    def __str__(self) -> str:
        missing = "Export Arrangement Reference" if self.has_unit else "nominated unit"
        return f"{self.supplier} has exporting sites, but no {missing} from {clock.spoken(self.first_day)}"


def missing_units(suppliers: Iterable[Supplier], units: UnitTimeline, today: date) -> Iterator[MissingUnit]:
    """Yield each exporting supplier with no unit or reference, from the oldest scheduled month to a month ahead."""
    watched = timetable.watched(today)[0], today + clock.DAY * _DAYS_AHEAD
    for supplier in suppliers:
        for first, last in units.gaps(supplier.id, watched):
            # Periods are indexed by supplier, so one with few sites costs little.
            theirs = FactPeriod.unscoped.filter(in_force(first, last), supplier_id=supplier.id).values("mprn")
            sites = SiteEntitlement.unscoped.filter(in_force(first, last), supplier_id=supplier.id, mprn__in=theirs)
            if since := sites.filter(reason__in=_EXPORTING).aggregate(since=Min("first_day"))["since"]:
                day = max(since, first)
                yield MissingUnit(supplier, day, bool(units.nominated(supplier.id, day).unit))
                break


class UnitStatus(NamedTuple):
    supplier: Supplier
    nomination: Nomination | None
    """The supplier's latest nomination."""
    units: UnitTimeline

    @property
    def current(self) -> Assignment:
        """Return today's nomination, or else the next one to start."""
        today = clock.today()
        coming = (one for one in self.units.nominations(self.supplier.id) if one.last_day >= today and one.unit)
        return next(coming, Assignment(self.supplier.id, "", today, today))

    @property
    def pending(self) -> Nomination | None:
        return self.nomination if self.nomination and self.nomination.state == Nomination.State.PENDING else None

    @property
    def declined(self) -> Nomination | None:
        return self.nomination if self.nomination and self.nomination.state == Nomination.State.DECLINED else None

    @property
    def to_confirm(self) -> str:
        """Return the unit that waits for MRSO: a nominated unit, or a unit that came in a file with no reference."""
        bare = self.units.without_reference(self.supplier.id)
        return self.pending.supplier_unit if self.pending else bare.unit if bare else ""

    @property
    def is_complete(self) -> bool:
        return bool(self.current.unit and self.current.reference)

    @property
    def unit(self) -> str:
        """Return the supplier's current unit, or else the unit that waits for MRSO."""
        return self.current.unit or self.to_confirm

    @property
    def badge(self) -> Badge:
        if self.is_complete:
            return Badge("Confirmed", "good")
        if self.to_confirm:
            return Badge("Waiting for MRSO", "info")
        return Badge("Declined", "bad") if self.declined else Badge("Not nominated", "warn")

    @property
    def note(self) -> str:
        """Return a note on any declined, pending or future nomination."""
        if self.declined:
            return f"MRSO declined {self.declined.supplier_unit}: {self.declined.reason}"
        if self.pending and self.pending.first_day:
            return (
                f"Waiting for MRSO to confirm {self.pending.supplier_unit} from {clock.spoken(self.pending.first_day)}"
            )
        latest = self.units.latest(self.supplier.id)
        return (
            f"Export goes to {latest.unit} {latest.period}" if latest.unit and latest.first_day > clock.today() else ""
        )


def unit_statuses(scope: Scope) -> list[UnitStatus]:
    latest = {nomination.supplier_id: nomination for nomination in Nomination.objects.visible_to(scope).order_by("id")}
    suppliers, units = Supplier.objects.visible_to(scope).filter(market=ROI), UnitEntry.timeline()
    return [UnitStatus(supplier, latest.get(supplier.id), units) for supplier in suppliers]


def unit_warnings(rows: list[UnitStatus]) -> list[MissingUnit]:
    return list(missing_units((row.supplier for row in rows), rows[0].units, clock.today())) if rows else []
