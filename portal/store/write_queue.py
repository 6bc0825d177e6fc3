"""Makes SQLite's writers take turns.

A writer that finds SQLite busy only looks again now and then, so it would never get in between one transaction of
a run and the next. Here it holds a turnstile while it waits, and the run must pass that to begin its next.
"""

import fcntl
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from django import db
from django.db import transaction

GIVE_WAY_SECONDS = 2
QUIET_SECONDS = 0.1
_deadline: ContextVar[float | None] = ContextVar("deadline", default=None)


class _Busy(Exception):
    pass


def install(connection: Any, **kwargs: Any) -> None:
    if connection.vendor == "sqlite" and _begin_in_turn not in connection.execute_wrappers:
        connection.execute_wrappers.insert(0, _begin_in_turn)


@contextmanager
def attempt(seconds: float) -> Iterator[bool]:
    """A transaction. Yields False, and is none, if SQLite's write lock cannot be had in so many seconds."""
    with ExitStack() as stack:
        token, has_begun = _deadline.set(time.monotonic() + seconds), True
        try:
            stack.enter_context(transaction.atomic())
        except _Busy:
            has_begun = False
        finally:
            _deadline.reset(token)
        yield has_begun


def give_way() -> None:
    """Between a long job's transactions. Behind those at the turnstile are others, waiting for a server's thread."""
    if db.connection.vendor != "sqlite" or db.connection.in_atomic_block:
        return
    began = quiet_at = time.monotonic()
    while True:
        if _is_anyone_waiting():
            quiet_at = time.monotonic() + QUIET_SECONDS
        if time.monotonic() >= min(quiet_at, began + GIVE_WAY_SECONDS):
            return
        time.sleep(0.005)


def _is_anyone_waiting() -> bool:
    with _turnstile(db.connection) as turnstile:
        return not _take(turnstile)


def _take(turnstile: int) -> bool:
    try:
        fcntl.flock(turnstile, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _begin_in_turn(execute: Callable[..., Any], sql: str, params: Any, many: bool, context: dict[str, Any]) -> Any:
    if sql != "BEGIN IMMEDIATE":
        return execute(sql, params, many, context)
    with _turnstile(context["connection"]) as turnstile:
        if (deadline := _deadline.get()) is None:
            fcntl.flock(turnstile, fcntl.LOCK_EX)
            return execute(sql, params, many, context)
        while not _take(turnstile):
            if time.monotonic() >= deadline:
                raise _Busy
            time.sleep(0.002)
        with _giving_up(context["connection"].connection, deadline):
            return execute(sql, params, many, context)


@contextmanager
def _giving_up(store: sqlite3.Connection, deadline: float) -> Iterator[None]:
    (usual,) = store.execute("PRAGMA busy_timeout").fetchone()
    store.execute(f"PRAGMA busy_timeout = {max(round((deadline - time.monotonic()) * 1000), 0)}")
    try:
        yield
    except db.OperationalError as error:
        if getattr(error.__cause__, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            raise _Busy from None
        raise
    finally:
        store.execute(f"PRAGMA busy_timeout = {usual}")


@contextmanager
def _turnstile(connection: Any) -> Iterator[int]:
    """The store's folder, since to close the store's own file would undo SQLite's locks on it."""
    descriptor = os.open(Path(connection.settings_dict["NAME"]).parent, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
