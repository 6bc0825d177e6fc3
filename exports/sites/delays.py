"""Reasons why a smart meter is late (WP0031 point 17). They are for the record: only a code changes what flows."""

from django.db import transaction

from exports.models import MeterDelay
from exports.runs import queues
from portal.access.scope import Scope
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal


@transaction.atomic
def record(mprn: int, cause: str, note: str, scope: Scope) -> None:
    waiting = queues.awaiting_meter(scope).filter(mprn=mprn).first()
    if waiting is None or waiting.spell_began is None:
        raise Refusal(f"{mprn} is not waiting for a smart meter.")
    delay = MeterDelay.unscoped.create(
        mprn=mprn, spell_began=waiting.spell_began, cause=cause, note=note, actor=scope.actor
    )
    detail = f"{delay.get_cause_display()}. {note}".strip()
    audit.record(scope.actor, "Recorded a smart meter's delay", mprn, detail, market=ROI)
