"""Pauses of the schedule. All of it waits after a restore and until go-live, and staff can pause any one job."""

from typing import TYPE_CHECKING

from django.db import transaction
from django.utils import timezone

from portal.operations import audit, cutover, restores
from portal.operations.models import Pause
from portal.refusal import Refusal
from portal.store import locks

if TYPE_CHECKING:
    from portal.operations.jobs import JobType

_LOCK = "pauses"


def of_whole_schedule() -> str:
    """Return why no job starts by itself, or "" if the schedule is running."""
    if restores.is_paused():
        return "Until staff finish the recovery from a back-up"
    return "" if cutover.is_live() else "Until go-live"


def by_staff() -> dict[str, Pause]:
    """Return the pauses that staff have not yet ended, by the name of the job."""
    return {pause.name: pause for pause in Pause.objects.filter(resumed_at=None).order_by("paused_at")}


def is_paused(kind: "JobType") -> bool:
    return bool(kind.schedule) and (bool(of_whole_schedule()) or kind.name in by_staff())


@transaction.atomic
def pause(kind: "JobType", reason: str, actor: str) -> None:
    """Stop the schedule from starting a job. One that is running finishes, and a person can still start it."""
    locks.lock(_LOCK)
    if earlier := by_staff().get(kind.name):
        raise Refusal(f"{earlier.paused_by} has already paused this job, with the reason “{earlier.reason}”.")
    Pause(name=kind.name, reason=reason, paused_at=timezone.now(), paused_by=actor).save()
    audit.record(actor, "Paused a scheduled job", kind.title, reason, market=kind.market)


@transaction.atomic
def resume(kind: "JobType", reason: str, actor: str) -> None:
    locks.lock(_LOCK)
    if not Pause.objects.filter(name=kind.name, resumed_at=None).update(resumed_at=timezone.now()):
        raise Refusal("This job has already been resumed.")
    audit.record(actor, "Resumed a scheduled job", kind.title, reason, market=kind.market)
