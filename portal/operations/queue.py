"""The Celery app, and its connection to Redis or to the embedded queue."""

import ssl

from celery import Celery
from django.conf import settings

app = Celery("portal")
app.conf.update(
    timezone="Europe/Dublin",
    task_default_queue="jobs",
    # A job's state lives in the store, and the sweep re-sends a lost one, so the broker is trusted with nothing.
    task_ignore_result=True,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
    worker_max_memory_per_child=750_000,  # kB: a process that a large job has swollen is replaced afterwards
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    beat_schedule_filename=str(settings.DATA_DIR / "beat-schedule"),
)
if settings.REDIS_URL:
    app.conf.broker_url = settings.REDIS_URL
    # Without a limit, a page that starts a job would wait for as long as Redis is down or frozen.
    app.conf.broker_transport_options = {
        "max_retries": 0,
        "socket_connect_timeout": 3,
        "socket_timeout": 3,
        "socket_keepalive": True,
        # Kombu would note each task taken in Redis, and never free a worker's place if it failed to strike that out.
        "ack_emulation": False,
    }
    if settings.REDIS_URL.startswith("rediss://"):  # Kombu checks no certificate unless it is told to
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
else:
    folder = settings.DATA_DIR / "queue"
    folder.mkdir(exist_ok=True)
    app.conf.broker_url = "filesystem://localhost"
    app.conf.broker_transport = "portal.store.folder_queue:Transport"
    app.conf.broker_transport_options = {
        "data_folder_in": str(folder),
        "data_folder_out": str(folder),
        "polling_interval": 0.5,
    }
