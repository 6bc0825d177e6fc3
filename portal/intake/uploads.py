"""Stores a file from the web, the API or the inbox at once, and loads it in a job."""

from collections.abc import Iterable, Iterator
from typing import Any

from django.db import transaction
from django.urls import reverse

from portal.access.scope import Scope
from portal.intake import holds, kinds, limits, pipeline
from portal.intake.models import Load
from portal.operations import restores
from portal.operations.jobs import JobContext, Outcome, job
from portal.refusal import Refusal
from portal.store import locks

TURNS = "waiting files"
"""The name of the lock for deciding on a waiting file, or releasing it."""


def _refuse_if_too_large(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise Refusal(f"The file is larger than the limit of {limits.MAX_FILE_BYTES >> 30} GB. Split it.")


def upload(
    kind_name: str,
    name: str,
    size: int,
    content: Iterable[bytes],
    scope: Scope,
    *,
    is_feed: bool = False,
    by_hand: bool = False,
) -> Load:
    """Store a file of `size` bytes, and start the job that loads it, or previews it if it was uploaded `by_hand`."""
    _refuse_if_too_large(size)
    load = pipeline.receive(kind_name, name, whole(content, size), scope)
    queue(load, scope, is_feed=is_feed, by_hand=by_hand)
    return load


def whole(content: Iterable[bytes], size: int) -> Iterator[bytes]:
    """Yield the content, and refuse it unless it has `size` bytes. A dropped connection can look like a short file."""
    received = 0
    for piece in content:
        received += len(piece)
        yield piece
    if received != size:
        raise Refusal(
            f"Only {received:,} of the file's {size:,} bytes were received. Nothing was loaded. Send it again."
        )


@transaction.atomic
def queue(load: Load, scope: Scope, *, is_feed: bool, for_caller: bool = False, by_hand: bool = False) -> None:
    """Create the job that loads a stored file. With `for_caller`, no worker is asked to take it."""
    begin = load_file.enter if for_caller else load_file.start
    sender: dict[str, Any] = {"role": scope.role, "markets": sorted(scope.markets), "by_hand": by_hand}
    load.job = begin(scope, title=f"Load {load.name}", load_id=load.pk, **sender)
    load.job.market = load.market
    load.job.save(update_fields=["market"])
    load.is_feed = is_feed
    load.save(update_fields=["job", "is_feed"])


@job("intake.load", "Load a file")
def load_file(work: JobContext, load_id: int, role: str, markets: list[str], by_hand: bool = False) -> Outcome:
    """Load a stored file, with the role and markets of whoever sent it."""
    load, page = Load.unscoped.get(pk=load_id), reverse("intake:load", args=[load_id])
    try:
        if load.job_id == work.job_id:
            pipeline.load_received(load, Scope(work.actor, role, frozenset(markets)), work.progress, by_hand)
    except Refusal:
        if load.state != Load.State.REFUSED:
            raise
    if load.has_waited:
        release_files_behind()
    if load.state == Load.State.REFUSED:
        raise Refusal(f"{load.name} was refused, and nothing was loaded. {load.summary}", link=page)
    return Outcome(load.outcome, page)


def release_files_behind() -> None:
    """Queue each feed's file that no longer has another waiting ahead of it."""
    behind = Load.unscoped.filter(state=Load.State.BEHIND).select_related("job").order_by("id")
    if not behind.exists() or restores.is_paused():
        return
    with transaction.atomic():
        locks.lock(TURNS)
        for load in behind:
            if load.job and not holds.ahead_of(load, kinds.KINDS[load.kind]).exists():
                sender = Scope(load.actor, load.job.arguments["role"], frozenset(load.job.arguments["markets"]))
                load.state = Load.State.QUEUED
                load.save(update_fields=["state"])
                queue(load, sender, is_feed=True)
