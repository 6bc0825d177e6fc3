"""Heartbeats of the background processes. They are kept in the cache, which no long job can lock."""

import threading
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from django.core.cache import cache

WORKER, BEAT, WATCH = "worker", "beat", "watch"
PROCESSES = (WORKER, BEAT, WATCH)
SECONDS = 10
"""The time between a worker's or beat's heartbeats."""
SILENCE = timedelta(seconds=90)
"""A process that has been silent for longer is taken for dead."""


def send(process: str) -> None:
    with suppress(Exception):  # whoever reads the heartbeats finds the cache down too, and says so
        cache.set(f"heartbeat:{process}", time.time(), None)


def keep_sending(process: str) -> None:
    """Send heartbeats from a thread, so that a worker that is fully busy still shows that it is alive."""

    def for_ever() -> None:
        while True:
            time.sleep(SECONDS)
            send(process)

    send(process)
    threading.Thread(target=for_ever, daemon=True).start()


def latest() -> dict[str, datetime] | None:
    """Return the time of each process's last heartbeat, or None if the cache cannot be reached."""
    try:
        times = cache.get_many([f"heartbeat:{process}" for process in PROCESSES])
    except Exception:
        return None
    return {key.removeprefix("heartbeat:"): datetime.fromtimestamp(at, UTC) for key, at in times.items()}


def is_fresh(heard: datetime | None, now: datetime) -> bool:
    return heard is not None and now - heard <= SILENCE
