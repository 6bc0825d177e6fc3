"""Small writes that must not wait for SQLite's one writer, such as those of signing in and downloading.

One that cannot have the store within a second is put off to a file. Those are applied in order, ahead of any later
write that comes through here. On PostgreSQL, and inside a transaction, nothing is put off.
"""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from django.db import OperationalError, connection, transaction
from django.utils import timezone
from django.utils.module_loading import import_string

from portal.store import locks, write_queue, write_spool

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 1.0
_SPELL_SECONDS = 0.05
"""How long one write spends on those ahead of it, before it joins them."""
_CATCH_UP_SECONDS = 0.4


class Write(NamedTuple):
    function: Callable[..., None]
    at: datetime
    arguments: dict[str, Any]


class _Thread(threading.local):
    is_putting_off: bool | None = None
    """None outside a turn."""
    patience_left: float | None = None


_thread = _Thread()


def do(function: Callable[..., None], topic: str = "", /, **arguments: Any) -> None:
    """Has `function(at, **arguments)` called once, in a transaction, now or later. `at` is the present time.

    The function is found again by its name, and its arguments come as JSON values. See `waiting` for `topic`.
    """
    with turn():
        at = timezone.now()
        text = json.dumps([f"{function.__module__}.{function.__name__}", at.isoformat(), arguments])
        if _thread.is_putting_off:
            write_spool.add(topic, text)
        else:
            function(at, **json.loads(text)[2])


def waiting(topic: str) -> list[Write]:
    """A topic's writes that are put off, oldest first. Ask before you read the store, which may have them by then."""
    found = {}
    for name in write_spool.names(topic) if connection.vendor == "sqlite" else ():
        with suppress(FileNotFoundError):  # it has just been applied
            found[name] = _read(name)
    return [found[name] for name in write_spool.unapplied(list(found))]


@contextmanager
def turn(lock: str = "") -> Iterator[None]:
    """For a write that depends on what was read, as spending a code does: nobody else's `do` comes in between.

    On PostgreSQL that holds among turns with the same `lock`. Write last, since a put-off write is not rolled back.
    """
    if connection.vendor != "sqlite":
        with transaction.atomic():
            if lock:
                locks.lock(lock)
            yield
        return
    if _thread.is_putting_off is not None:
        yield
        return
    # The spool's lock is taken after the store's, and let go after the commit.
    with ExitStack() as spool, ExitStack() as store:
        is_inside = connection.in_atomic_block
        has_store = _begin(store)
        if has_store:
            _apply(float("inf") if is_inside else _SPELL_SECONDS)
        spool.enter_context(write_spool.locked())
        if is_inside:
            _apply_listed(write_spool.names(), float("inf"))
        with _putting_off(not has_store or bool(write_spool.unapplied(write_spool.names()))):
            yield


@contextmanager
def one_patience() -> Iterator[None]:
    """The writes inside, such as one request's, wait for `PATIENCE_SECONDS` in all."""
    _thread.patience_left = PATIENCE_SECONDS
    try:
        yield
    finally:
        _thread.patience_left = None


def catch_up_a_little() -> None:
    """In passing, so it never waits for the store, nor fails for it."""
    try:
        _catch_up_once(0)
    except (OperationalError, OSError) as error:
        log.warning("Writes that were put off could not be applied yet: %s", error)


def catch_up(seconds: float) -> None:
    """Applies every write that is put off, unless the store cannot be had in so many seconds."""
    while _catch_up_once(seconds):
        write_queue.give_way()


def forget() -> None:
    """Drops every write that is put off, since its store is gone."""
    write_spool.remove(write_spool.names())


def _catch_up_once(seconds: float) -> bool:
    if connection.vendor != "sqlite" or write_spool.is_empty():
        return False
    with write_queue.attempt(seconds) as has_store:
        if has_store:
            _apply(_CATCH_UP_SECONDS)
    return has_store and not connection.in_atomic_block


def _begin(store: ExitStack) -> bool:
    """While writes are put off, the store is known to be busy, so nobody waits for it."""
    began, left = time.monotonic(), _thread.patience_left
    patience = PATIENCE_SECONDS if left is None else left
    has_store = store.enter_context(write_queue.attempt(patience if write_spool.is_empty() else 0))
    if left is not None:
        _thread.patience_left = max(left - (time.monotonic() - began), 0)
    return has_store


def _apply(seconds: float) -> None:
    if not write_spool.is_empty():
        with write_spool.locked():
            listed = write_spool.names()
        _apply_listed(listed, seconds)


def _apply_listed(listed: list[str], seconds: float) -> None:
    due, deadline = write_spool.unapplied(listed), time.monotonic() + seconds
    done = listed[: len(listed) - len(due)]
    for name in due:
        try:
            with transaction.atomic(), _putting_off(False):
                function, at, arguments = _read(name)
                function(at, **arguments)
        except (OperationalError, OSError):  # the disk's trouble, which may pass
            raise
        except Exception:  # it must not hold up all those behind it
            log.exception("A write that was put off has failed, and is kept in %s.", write_spool.set_aside(name))
        write_spool.mark_applied(name)
        done.append(name)
        if time.monotonic() > deadline:
            break
    if done:
        transaction.on_commit(partial(write_spool.remove, done))


def _read(name: str) -> Write:
    function, at, arguments = write_spool.read(name)
    return Write(import_string(function), datetime.fromisoformat(at), arguments)


@contextmanager
def _putting_off(is_so: bool) -> Iterator[None]:
    before, _thread.is_putting_off = _thread.is_putting_off, is_so
    try:
        yield
    finally:
        _thread.is_putting_off = before
