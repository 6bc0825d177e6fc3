"""A supplier nominates its unit once (WP0031 point 53), and MRSO answers with its reference (point 61a)."""

from django.db import transaction
from django.utils import timezone

from portal.accounts.scope import Scope
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes
from portal.register.models import Supplier
from portal.store import locks
from settlement.models import Nomination

State = Nomination.State


def pending(supplier_id: str) -> Nomination | None:
    return Nomination.unscoped.filter(supplier_id=supplier_id, state=State.PENDING).first()


@transaction.atomic
def nominate(supplier_id: str, unit: str, scope: Scope) -> None:
    """Whether another supplier has the unit is for MRSO to find, so that a nomination reveals nothing."""
    supplier = _locked(supplier_id, scope)
    if supplier.supplier_unit:
        raise Refusal(f"{supplier} has the unit {supplier.supplier_unit}, which stands for the whole solution.")
    if waiting := pending(supplier_id):
        raise Refusal(f"{supplier} has nominated {waiting.supplier_unit}, and MRSO has yet to answer.")
    Nomination.unscoped.create(supplier=supplier, supplier_unit=unit, nominated_by=scope.actor)
    audit.record(scope.actor, "Nominated a supplier unit", supplier.id, unit, market=ROI)


@transaction.atomic
def confirm(supplier_id: str, unit: str, reference: str, scope: Scope) -> None:
    """`unit` is the one that MRSO was shown: the nominated one, or one that came in a suppliers file."""
    supplier, nomination = _locked(supplier_id, scope), pending(supplier_id)
    if supplier.supplier_unit and supplier.export_arrangement_reference:
        raise Refusal(f"{supplier} already has its unit and its Export Arrangement Reference.")
    if unit != (supplier.supplier_unit or (nomination and nomination.supplier_unit)):
        raise Refusal(f"{unit} is not the unit that {supplier} has nominated.")
    for field, value in (("supplier_unit", unit), ("export_arrangement_reference", reference)):
        if owner := Supplier.unscoped.filter(**{field: value}).exclude(pk=supplier_id).first():
            raise Refusal(f"{value} belongs to {owner}.")
        setattr(supplier, field, value)
    supplier.save()
    if nomination:
        _decide(nomination, State.CONFIRMED if nomination.supplier_unit == unit else State.DECLINED, scope)
    detail = f"{unit}, with Export Arrangement Reference {reference}"
    audit.record(scope.actor, "Confirmed a supplier unit", supplier.id, detail, market=ROI)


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
