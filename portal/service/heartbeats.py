"""Signs of life from the processes that work unseen. They are kept in the cache, which no long job can lock."""

import threading
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from django.core.cache import cache

WORKER, BEAT, WATCH = "worker", "beat", "watch"
PROCESSES = (WORKER, BEAT, WATCH)
SECONDS = 10
"""Between a worker's or beat's heartbeats."""
SILENCE = timedelta(seconds=90)
"""A process that has been silent for longer is taken for dead."""


def give(process: str) -> None:
    with suppress(Exception):  # whoever reads the heartbeats finds the cache down too, and says so
        cache.set(f"heartbeat:{process}", time.time(), None)


def keep_giving(process: str) -> None:
    """From a thread, so that a worker whose every place is busy still shows that it lives."""

    def for_ever() -> None:
        while True:
            time.sleep(SECONDS)
            give(process)

    give(process)
    threading.Thread(target=for_ever, daemon=True).start()


def latest() -> dict[str, datetime] | None:
    """When each process was last heard from, if it ever was. None if the cache cannot be reached."""
    try:
        found = cache.get_many([f"heartbeat:{process}" for process in PROCESSES])
    except Exception:
        return None
    return {key.removeprefix("heartbeat:"): datetime.fromtimestamp(at, UTC) for key, at in found.items()}


def is_fresh(heard: datetime | None, now: datetime) -> bool:
    return heard is not None and now - heard <= SILENCE
