"""What staff can let through: a held run's days, and a register read that was held back."""

from datetime import date
from typing import Any

from django.db import transaction
from django.utils import timezone

from exports import reads
from exports.models import DoubtedRead, OpenDay, RegisterRead, Run
from exports.rules import HOLDING
from portal.market.parties import ROI
from portal.market.quantities import thousandths
from portal.operations import audit
from portal.refusal import Refusal
from portal.store import locks


@transaction.atomic
def release(run_id: int, actor: str) -> int:
    """Lets the next run deem what a run held, unless good data comes first. Returns how many site-days."""
    locks.lock(reads.LOCK)
    held = OpenDay.unscoped.filter(run_id=run_id, state=OpenDay.State.HELD)
    if not (count := held.update(state=OpenDay.State.RELEASED)):
        raise Refusal(f"Run {run_id} holds no site-days.")
    Run.unscoped.filter(pk=run_id).update(released_by=actor, released_at=timezone.now())
    audit.record(actor, "Released a held run", f"Run {run_id}", f"{count:,} site-days", market=ROI)
    return count


@transaction.atomic
def accept_register_read(mprn: int, read_date: date, actor: str) -> None:
    """Lets the next run send a register read that was held back, once staff have checked it."""
    locks.lock(reads.LOCK)
    day: dict[str, Any] = {"mprn": mprn, "read_date": read_date}
    held_back = DoubtedRead.unscoped.filter(**day, doubt__in=HOLDING)
    read = RegisterRead.unscoped.filter(**day).first()
    if read is None or not held_back.update(accepted_wh=read.wh):
        raise Refusal(f"No register read of {mprn} for {read_date} is held back.")
    OpenDay.unscoped.update_or_create(**day, defaults={"state": OpenDay.State.REGISTER_CAME})
    audit.record(actor, "Accepted a register read", mprn, f"{thousandths(read.wh)} kWh for {read_date}", market=ROI)
