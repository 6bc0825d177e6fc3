"""Files that come from the web, the API or the inbox: kept at once, and loaded by a job."""

from collections.abc import Iterable, Iterator
from typing import Any

from django.conf import settings
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from portal.access.scope import Scope
from portal.intake import kinds, limits, loading, waiting
from portal.intake.models import Load
from portal.operations import audit, restores
from portal.operations.jobs import Outcome, Work, job
from portal.refusal import Refusal
from portal.store import locks

TURNS = "waiting files"
"""The lock for deciding on a file that waits, or releasing it."""


def kinds_in_order() -> dict[str, kinds.Kind]:
    """By their apps' order, which puts the register, on which the other kinds depend, first."""

    def place(kind: kinds.Kind) -> int:
        module = kind.apply.__module__
        return next((n for n, app in enumerate(settings.INSTALLED_APPS) if module.startswith(f"{app}.")), 99)

    return {kind.name: kind for kind in sorted(kinds.declared().values(), key=place)}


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
    """Keeps a file of `size` bytes, and starts the job that loads it, or previews one that is uploaded `by_hand`."""
    _refuse_if_too_large(size)
    load = loading.receive(kind_name, name, whole(content, size), scope)
    queue(load, scope, is_feed=is_feed, by_hand=by_hand)
    return load


def whole(content: Iterable[bytes], size: int) -> Iterator[bytes]:
    """A connection that drops can look like the end of a shorter file, which might well load."""
    came = 0
    for piece in content:
        came += len(piece)
        yield piece
    if came != size:
        raise Refusal(f"{came:,} of the file's {size:,} bytes came, so nothing was loaded. Send it again.")


@transaction.atomic
def queue(load: Load, scope: Scope, *, is_feed: bool, for_caller: bool = False, by_hand: bool = False) -> None:
    """Gives a kept file its job. With `for_caller`, no worker is asked to take it."""
    begin = load_file.enter if for_caller else load_file.start
    sender: dict[str, Any] = {"role": scope.role, "markets": sorted(scope.markets), "by_hand": by_hand}
    load.job = begin(scope, title=f"Load {load.name}", load_id=load.pk, **sender)
    load.job.market = load.market
    load.job.save(update_fields=["market"])
    load.is_feed = is_feed
    load.save(update_fields=["job", "is_feed"])


@job("intake.load", "Load a file")
def load_file(work: Work, load_id: int, role: str, markets: list[str], by_hand: bool = False) -> Outcome:
    """The file reaches no further than whoever sent it did."""
    load, page = Load.unscoped.get(pk=load_id), reverse("intake:load", args=[load_id])
    try:
        if load.job_id == work.job_id:
            loading.load_received(load, Scope(work.actor, role, frozenset(markets)), work.progress, by_hand)
    except Refusal:
        if load.state != Load.State.REFUSED:
            raise
    if load.has_waited:
        release_files_behind()
    if load.state == Load.State.REFUSED:
        raise Refusal(f"{load.name} is refused, and nothing was loaded. {load.summary}", link=page)
    return Outcome(load.outcome, page)


def release_files_behind() -> None:
    """Gives a job to each unattended file that no longer has one waiting ahead of it."""
    behind = Load.unscoped.filter(state=Load.State.BEHIND).select_related("job").order_by("id")
    if not behind.exists() or restores.is_paused():
        return
    with transaction.atomic():
        locks.lock(TURNS)
        for load in behind:
            if load.job and not waiting.ahead_of(load, kinds.declared()[load.kind]).exists():
                sender = Scope(load.actor, load.job.arguments["role"], frozenset(load.job.arguments["markets"]))
                load.state = Load.State.QUEUED
                load.save(update_fields=["state"])
                queue(load, sender, is_feed=True)


def needs_dealing_with(load: Load) -> bool:
    is_in_part = load.state == Load.State.LOADED and bool(
        load.rows_set_aside or (load.is_feed and load.unknown_columns)
    )
    return not load.dealt_with_at and (is_in_part or load.state == Load.State.REFUSED or load.has_failed)


def may_deal_with(load: Load, scope: Scope) -> bool:
    kind = kinds.declared().get(load.kind)
    return kind is not None and scope.role in kind.loaders


@transaction.atomic
def mark_dealt_with(load_id: int, note: str, scope: Scope) -> None:
    """Takes a file's rows set aside, its unknown columns or its refusal off the list of work. Its report stays."""
    load = Load.objects.visible_to(scope).select_for_update(no_key=True).get(pk=load_id)
    if not may_deal_with(load, scope):
        raise Refusal(f"Your role cannot load {load.kind} files.")
    if not needs_dealing_with(load):
        raise Refusal("Nothing in this file is waiting to be dealt with.")
    load.dealt_with_by, load.dealt_with_at, load.dealt_with_note = scope.actor, timezone.now(), note
    load.save(update_fields=["dealt_with_by", "dealt_with_at", "dealt_with_note"])
    audit.record(scope.actor, "Dealt with a file's problems", load.name, note, market=load.market)
