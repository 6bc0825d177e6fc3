"""The SFTP service's queries. Django's queries block, so `read` and `write` run them off the event loop."""

import asyncio
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from django.db import InterfaceError, OperationalError, connection

from portal.access.scope import Scope
from portal.accounts import ssh_keys
from portal.accounts.models import User
from portal.delivery import collection
from portal.delivery.models import IssuedFile
from portal.operations import audit

T = TypeVar("T")

# Apart, so that writes which wait for a lock never hold up the check that cuts off a revoked key.
_readers = ThreadPoolExecutor(4, "sftp-reader")
_writers = ThreadPoolExecutor(4, "sftp-writer")


class Caller(NamedTuple):
    key_id: int
    scope: Scope


async def read(query: Callable[..., T], *arguments: Any) -> T:
    return await asyncio.get_running_loop().run_in_executor(_readers, _connected, query, *arguments)


async def write(change: Callable[..., T], *arguments: Any) -> T:
    return await asyncio.get_running_loop().run_in_executor(_writers, _connected, change, *arguments)


def _connected(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function, and call it again on a new connection if the database has dropped this thread's."""
    try:
        return function(*arguments)
    except (InterfaceError, OperationalError):
        connection.close()
        return function(*arguments)


def caller(username: str, fingerprint: str) -> Caller | None:
    key = ssh_keys.in_force().filter(user__username=username.lower(), fingerprint=fingerprint).first()
    return Caller(key.pk, key.user.scope) if key else None


def unchanged(callers: Collection[Caller]) -> set[Caller]:
    """Return the callers whose key is still in force, and whose user's scope has not changed."""
    keys = ssh_keys.in_force().filter(pk__in={one.key_id for one in callers})
    return {Caller(key.pk, key.user.scope) for key in keys} & set(callers)


def file(scope: Scope, recipient: str, name: str) -> IssuedFile | None:
    return collection.retained(scope).filter(recipient=recipient, name=name).first()


def files_after(scope: Scope, recipient: str, last_id: int) -> list[IssuedFile]:
    files = collection.retained(scope).filter(recipient=recipient, id__gt=last_id)
    return list(files.only("name", "size", "issued_at").order_by("id")[:1000])


def record_failure(username: str, address: str) -> None:
    """Record a failed sign-in for a real username only, since any open SSH port is tried with made-up ones all day."""
    if user := User.objects.filter(username=username.lower()).first():
        audit.record(user.username, "Failed to sign in", detail=f"From {address}, by SFTP: no valid key was offered")
