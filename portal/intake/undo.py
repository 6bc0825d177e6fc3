"""Undoes a load through its kind's `undo`, unless an app reports something final that depends on it."""

from django.db import IntegrityError, transaction
from django.utils import timezone

from portal.access.scope import Scope
from portal.intake import effects, kinds, pipeline
from portal.intake.kinds import Undo
from portal.intake.models import Load
from portal.intake.report import Report
from portal.operations import audit
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.store import locks

_CAUSES_SHOWN = 20


def find_load(name_or_number: str, scope: Scope) -> Load:
    """Return a load by number, or the latest loaded file of that name, even if it has been undone."""
    loads = Load.objects.visible_to(scope).order_by("-id")
    named = loads.filter(name=pipeline.storable_name(name_or_number))
    is_number = name_or_number.isascii() and name_or_number.isdecimal() and len(name_or_number) < 19
    load = (
        (loads.filter(pk=int(name_or_number)).first() if is_number else None)
        or named.filter(state__in=[Load.State.LOADED, Load.State.UNDONE]).first()
        or named.first()
    )
    if load is None:
        raise Refusal(
            f"No load has the name or number {name_or_number!r}. Look it up under Loaded files in the portal."
        )
    return load


@transaction.atomic
def undo_load(load_id: int, scope: Scope, reason: str = "", progress: Progress = no_progress) -> Load:
    loads = Load.objects.visible_to(scope)
    kind = pipeline.kind_for(loads.get(pk=load_id).kind, scope)
    locks.lock(kind.lock)
    load, report = loads.get(pk=load_id), Report()
    try:
        if load.state != Load.State.LOADED:
            raise Refusal(f"Its state is “{load.get_state_display()}”, and only a loaded file can be undone.")
        if kind.undo is None:
            raise Refusal(f"To correct a {kind.name} file, load a corrected file.")
        if blockers := kinds.undo_blockers(load):
            more = [f"And {len(blockers) - _CAUSES_SHOWN:,} more."] * (len(blockers) > _CAUSES_SHOWN)
            raise Refusal("Other records depend on it. Load a corrected file instead.", blockers[:_CAUSES_SHOWN] + more)
        with effects.collect() as undo_effects:
            kind.undo(Undo(load, report, scope, reason, progress))
    except Refusal as refusal:
        raise Refusal(f"{load.name} cannot be undone. {refusal.message}", refusal.causes) from None
    except IntegrityError:
        raise Refusal(
            f"{load.name} cannot be undone. The values that it replaced conflict with newer records."
        ) from None
    load.state, load.undone_by, load.undone_at = Load.State.UNDONE, scope.actor, timezone.now()
    load.undo_summary = " ".join(
        filter(None, [report.done() or "There were no values to restore.", reason and f"Reason: {reason}"])
    )
    load.undo_effects = undo_effects.lines()
    load.save()
    pipeline.save_findings(load, report)
    audit.record(scope.actor, "Undid a load", load.name, f"Load {load.pk}. {load.undo_summary}", market=load.market)
    return load
