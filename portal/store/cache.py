"""Caching of slow results for pages, and the embedded cache backend. Nothing that is issued may rest on the cache."""

import time
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from typing import TypeVar

from django.core.cache import cache
from django.core.cache.backends.filebased import FileBasedCache

T = TypeVar("T")


def cached(compute: Callable[[], T], seconds: int, *key: object) -> T:
    """Return the cached value for `key`, or compute and cache it.

    The key must include the revision of everything that the value depends on.
    """
    name = f"cached:{sha256(repr(key).encode()).hexdigest()}"
    value: T | None = None
    with suppress(Exception):  # a page does without the cache when it is down
        value = cache.get(name)
    if value is None:
        value = compute()
        with suppress(Exception):
            cache.set(name, value, seconds)
    return value


class FolderCache(FileBasedCache):
    _swept_at = 0.0

    def _cull(self) -> None:
        """Remove only expired entries. Django would remove a third of a full cache at random, heartbeats included."""
        if abs(time.time() - FolderCache._swept_at) < 60:
            return
        FolderCache._swept_at = time.time()
        for name in self._list_cache_files():  # type: ignore[attr-defined]
            with suppress(Exception), open(name, "rb") as file:  # another process may have removed it
                self._is_expired(file)  # type: ignore[attr-defined]  # which removes it if so
