"""The Celery app with its tasks and schedule, which the `worker` and `beat` commands run."""

import logging
import os
import warnings
from typing import Any

from celery import Celery, signals
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")

from portal.operations.queue import app  # it reads the settings

app.conf.include = ["portal.service.worker"]
logging.captureWarnings(True)
if settings.DEMO:  # which people try as root, in a container
    warnings.filterwarnings("ignore", "You're running the worker with superuser privileges")


@app.on_after_finalize.connect
def add_schedule(sender: Celery, **kwargs: Any) -> None:
    import django

    django.setup()
    from portal.service import worker

    sender.conf.beat_schedule = worker.schedule()


@signals.setup_logging.connect
def keep_djangos_logging(**kwargs: Any) -> None:
    """Stop Celery from replacing Django's logging set-up, which it does unless this signal has a receiver."""
