"""The state of a take-over from an earlier system. From its start until go-live, the portal sends nothing.

`publisher.publish` and `mail.post` enforce that. `portal.cutover` has the steps that change the state.
"""

from datetime import date

from django.db.models import Min
from django.dispatch import Signal

from portal.market import clock
from portal.operations.models import AuditEvent, Cutover
from portal.refusal import Refusal
from portal.store import locks

LOCK = "cutover"
"""Loads of history share this lock, and a change of state holds it alone. It comes straight after a kind's lock."""

went_live = Signal()
"""Sent once, with `first_day`, by the transaction that goes live."""


def current() -> Cutover | None:
    return Cutover.objects.first()


def first_day() -> date | None:
    """Return the cut-over date, before and after go-live, or None if the store never started a cut-over."""
    state = current()
    return state.first_day if state else None


def is_live() -> bool:
    """Return whether the portal may send. A store that never started a cut-over is live."""
    return not Cutover.objects.filter(live_at=None).exists()


def refuse_unless_live(action: str = "send files") -> None:
    """Refuse to do `action`, a few words such as "issue export values", until go-live."""
    if not is_live():
        raise Refusal(
            f"The portal is not live, so it cannot {action}. "
            "The earlier system is still in use until an administrator completes the cut-over (`go_live`)."
        )


def hold_for_history() -> date:
    """Return the date before which history must lie, and refuse a store that never started a cut-over.

    Call it first in a transaction that loads or undoes history. The state then cannot change until that ends.
    """
    locks.lock(LOCK, shared=True)
    if not (day := first_day()):
        raise Refusal(
            "This kind of file holds what an earlier system issued, and no cut-over has been started. "
            "An administrator starts one with `start_cutover`."
        )
    return day


def store_made_on() -> date:
    """Return the date of the audit trail's first entry. Upgrades and restores keep it, since the trail is final."""
    first = AuditEvent.unscoped.aggregate(at=Min("at"))["at"]
    return first.astimezone(clock.IRELAND).date() if first else clock.today()
