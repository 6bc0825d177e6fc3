"""The Celery app. Start a worker with `celery --app portal.celery worker`, and the schedule with `… beat`."""

import os
from typing import Any

from celery import Celery
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")

app = Celery("portal", include=["portal.operations.worker"])
app.conf.update(
    timezone="Europe/Dublin",
    task_default_queue="jobs",
    # A job's state lives in the store, and the sweep re-sends a lost one, so the broker is trusted with nothing.
    task_ignore_result=True,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    beat_schedule_filename=str(settings.DATA_DIR / "beat-schedule"),
)
if settings.REDIS_URL:
    app.conf.broker_url = settings.REDIS_URL
else:
    folder = settings.DATA_DIR / "queue"
    folder.mkdir(exist_ok=True)
    app.conf.broker_url = "filesystem://localhost"
    app.conf.broker_transport = "portal.store.folder_queue:Transport"
    app.conf.broker_transport_options = {
        "data_folder_in": str(folder),
        "data_folder_out": str(folder),
        "control_folder": str(folder / "control"),
        "polling_interval": 0.5,
    }


@app.on_after_finalize.connect
def add_schedule(sender: Celery, **kwargs: Any) -> None:
    import django

    django.setup()
    from portal.operations import worker

    sender.conf.beat_schedule = worker.schedule()
