"""The two steps that change the state of a cut-over: setting its date, and going live."""

from datetime import date

from django.db import transaction
from django.utils import timezone

from portal.cutover import processes
from portal.cutover.comparison import results
from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.wording import counted
from portal.operations import audit, cutover
from portal.operations.jobs import Progress, no_progress
from portal.operations.models import Cutover
from portal.refusal import Refusal
from portal.store import locks


@transaction.atomic
def start(first_day: date, actor: str) -> str:
    """Start a cut-over, or move its date, and return a summary."""
    locks.lock(cutover.LOCK)
    locks.lock(publisher.LOCK)  # so that no file is on its way out
    _refuse_unless_startable()
    earlier, spoken = cutover.first_day(), clock.spoken(first_day)
    if earlier == first_day:
        return f"The cut-over date is already {spoken}."
    if earlier:
        _refuse_if_history_reaches(first_day, earlier)
    Cutover.objects.update_or_create(defaults={"first_day": first_day})
    if earlier:
        audit.record(actor, "Moved the cut-over date", first_day, f"It was {earlier}.")
        return f"The cut-over date has moved from {clock.spoken(earlier)} to {spoken}."
    audit.record(actor, "Started a cut-over", first_day)
    return f"The cut-over date is {spoken}. Until go-live, nothing is sent and the schedule is paused."


def first_file() -> IssuedFile | None:
    return IssuedFile.unscoped.order_by("id").first()


def _refuse_unless_startable() -> None:
    state = cutover.current()
    if state and state.live_at:
        raise Refusal(f"The portal is live, so the cut-over date ({clock.spoken(state.first_day)}) cannot change.")
    if file := first_file():
        raise Refusal(
            f"This store has already issued files, starting with {file.name}, so it cannot take over from an earlier "
            "system. Start the cut-over on a new store, before you load anything."
        )


def _refuse_if_history_reaches(first_day: date, earlier: date) -> None:
    for history in histories(earlier):
        last_day = max((last for _, last in history.loaded), default=date.min)
        if history.was_issued and last_day >= first_day:
            raise Refusal(
                f"The {history.kind} files that are loaded reach {clock.spoken(last_day)}, and the cut-over date must "
                "be after that. Choose a later date, or undo those loads first."
            )


def histories(first_day: date) -> list[processes.History]:
    return [history for _, find in sorted(processes.HISTORY.items()) for history in find(first_day)]


def go_live(actor: str, reason: str = "", progress: Progress = no_progress) -> str:
    """Go live, and return a summary. A `reason` accepts any differences from the earlier system."""
    _ready_state()
    results.refresh(progress=progress)  # the long part, which holds up no load
    with transaction.atomic():
        locks.lock(cutover.LOCK)
        state = _ready_state()
        if state.live_at:
            return f"The portal is already live, with the cut-over date {clock.spoken(state.first_day)}."
        if (differences := results.final_count()) and not reason.strip():
            raise Refusal(
                f"The portal has not gone live, because it has {counted(differences, 'difference')} from the earlier "
                "system. The `cutover` report lists them. Correct them, or accept them with a reason "
                "(`--accept-differences --reason TEXT`)."
            )
        state.live_at, state.live_by, state.differences = timezone.now(), actor, differences
        state.reason = reason.replace("\0", "").strip() if differences else ""
        state.save()
        accepted = f"Differences accepted: {differences:,}." if differences else "There were no differences."
        audit.record(actor, "Went live", state.first_day, f"{accepted} {state.reason}".strip())
        cutover.went_live.send(Cutover, first_day=state.first_day)
    return (
        f"The portal is live from {clock.spoken(state.first_day)}. {accepted} "
        "Each scheduled job starts at its next usual time."
    )


def _ready_state() -> Cutover:
    if not (state := cutover.current()):
        raise Refusal("No cut-over has been started, so the portal is live already. To start one, run `start_cutover`.")
    if not state.live_at and clock.today() < state.first_day:
        raise Refusal(f"The portal cannot go live before the cut-over date, {clock.spoken(state.first_day)}.")
    return state
