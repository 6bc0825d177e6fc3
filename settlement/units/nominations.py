"""A supplier nominates its unit (WP0031 point 53), and MRSO answers with its reference (point 61a)."""

from datetime import date

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes
from portal.register.models import Supplier
from portal.store import locks
from settlement.models import Nomination, SupplierDay, UnitEntry
from settlement.units import updates
from settlement.units.timeline import START, Act, UnitChange

State = Nomination.State


def pending(supplier_id: str) -> Nomination | None:
    return Nomination.unscoped.filter(supplier_id=supplier_id, state=State.PENDING).first()


@transaction.atomic
def nominate(supplier_id: str, unit: str, scope: Scope, first_day: date | None = None) -> None:
    """Record a supplier's nomination. MRSO checks later for a clash, so that this reveals no other supplier's unit."""
    supplier, units = _locked(supplier_id, scope), UnitEntry.timeline()
    if waiting := pending(supplier_id):
        raise Refusal(f"{supplier} has nominated {waiting.supplier_unit}, and is still waiting for MRSO's answer.")
    latest = units.latest(supplier_id)
    if first_day is None and latest.unit:
        raise Refusal(f"{supplier} has nominated {latest.unit}. Enter the date from which {unit} replaces it.")
    if first_day:
        if fault := updates.date_fault(first_day, clock.FOREVER):
            raise Refusal(f"{fault}.")
        if latest.unit == unit and latest.covers(first_day):
            raise Refusal(f"{unit} is already nominated {latest.period}.")
        _refuse_if_settled(supplier_id, first_day)
    Nomination.unscoped.create(supplier=supplier, supplier_unit=unit, first_day=first_day, nominated_by=scope.actor)
    detail = f"{unit}, from {first_day}" if first_day else unit
    audit.record(scope.actor, "Nominated a supplier unit", supplier.id, detail, market=ROI)


@transaction.atomic
def confirm(supplier_id: str, unit: str, reference: str, scope: Scope) -> None:
    """Confirm the unit that MRSO was shown: the nominated unit, or a unit that came in a file with no reference."""
    supplier, nomination, units = _locked(supplier_id, scope), pending(supplier_id), updates.lock_units()
    bare = units.without_reference(supplier_id)
    if nomination and nomination.supplier_unit == unit:
        unit_change = updates.undated(units, supplier_id, unit, reference)
        if nomination.first_day:
            _refuse_if_settled(supplier_id, nomination.first_day)
            unit_change = unit_change._replace(first_day=nomination.first_day, last_day=clock.FOREVER)
        _decide(nomination, State.CONFIRMED, scope)
    elif bare and bare.unit == unit:
        last_day = units.held_until(supplier_id, unit, bare.first_day) or clock.FOREVER
        unit_change = UnitChange(supplier_id, unit, bare.first_day, last_day, Act.NOMINATE, reference)
    elif nomination or bare or not units.latest(supplier_id).unit:
        raise Refusal(f"{unit} is not the unit that {supplier} has nominated.")
    else:
        raise Refusal(f"{supplier} already has its unit and its Export Arrangement Reference.")
    updates.record([unit_change._replace(is_dated=unit_change.first_day != START)], scope, may_reach_settled=True)
    detail = f"{unit}, with Export Arrangement Reference {reference}"
    audit.record(scope.actor, "Confirmed a supplier unit", supplier.id, detail, market=ROI)


def _refuse_if_settled(supplier_id: str, first_day: date) -> None:
    """Refuse a nomination that reaches dates whose export is settled, since those stay with their unit."""
    exported = SupplierDay.unscoped.filter(supplier_id=supplier_id, run__approval__isnull=False, settled_days__gt=0)
    if (last := exported.aggregate(last=Max("settlement_date"))["last"]) and last >= first_day:
        raise Refusal(
            f"The export of {supplier_id} is settled up to {clock.spoken(last)}, so it cannot move to another unit. "
            f"A nomination can start on {clock.spoken(last + clock.DAY)} or later."
        )


@transaction.atomic
def decline(supplier_id: str, reason: str, scope: Scope) -> None:
    supplier, nomination = _locked(supplier_id, scope), pending(supplier_id)
    if nomination is None:
        raise Refusal(f"{supplier} has no nomination waiting.")
    _decide(nomination, State.DECLINED, scope, reason)
    audit.record(
        scope.actor, "Declined a supplier unit", supplier.id, f"{nomination.supplier_unit}. {reason}", market=ROI
    )


def _locked(supplier_id: str, scope: Scope) -> Supplier:
    locks.lock(changes.LOCK)
    return Supplier.objects.visible_to(scope).get(pk=supplier_id, market=ROI)


def _decide(nomination: Nomination, state: str, scope: Scope, reason: str = "") -> None:
    nomination.state, nomination.reason = state, reason
    nomination.decided_by, nomination.decided_at = scope.actor, timezone.now()
    nomination.save()
