"""The embedded cache: Django's files, of which only the expired are ever removed."""

import time
from contextlib import suppress

from django.core.cache.backends.filebased import FileBasedCache


class FolderCache(FileBasedCache):
    _swept_at = 0.0

    def _cull(self) -> None:
        """Django removes a third of a full cache at random, and a heartbeat with them."""
        if abs(time.time() - FolderCache._swept_at) < 60:
            return
        FolderCache._swept_at = time.time()
        for name in self._list_cache_files():  # type: ignore[attr-defined]
            with suppress(Exception), open(name, "rb") as file:  # another process may have removed it
                self._is_expired(file)  # type: ignore[attr-defined]  # which removes it if so
