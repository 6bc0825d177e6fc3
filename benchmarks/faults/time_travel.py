"""One made-up clock for all of a trial's processes, so that every trial happens on the same dates."""

import os
import time
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

from boltons.fileutils import atomic_save

from portal.market import clock


def _offset() -> Path:
    return Path(os.environ["PORTAL_DATA_DIR"], "clock-offset")


def go_to(moment: datetime) -> None:
    """The clock runs on from there."""
    with atomic_save(_offset(), text_mode=True, overwrite_part=True) as file:
        file.write(str(moment.timestamp() - time.time()))


def now() -> datetime:
    return datetime.fromtimestamp(time.time() + float(_offset().read_text()), UTC)


def set_up_django() -> None:
    import django
    from celery import Celery
    from django.utils import timezone

    timezone.now = now  # before the models take it as their default
    clock.now = lambda: now().astimezone(clock.IRELAND)
    Celery.now = lambda app: now().astimezone(app.timezone)
    django.setup()

    from portal.intake import inbox

    # The inbox compares `time` with a file's times, and `time_ns` with the store's.
    inbox.time = SimpleNamespace(time=time.time, time_ns=lambda: int(now().timestamp() * 1e9))
