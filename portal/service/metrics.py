"""Prometheus metrics. They are read from the store at each scrape, so every web server gives the same ones."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db.models import Count, Max, Min
from django.utils import timezone
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from portal.delivery.models import IssuedFile
from portal.intake import follow_up
from portal.intake.models import Load
from portal.operations import alerts
from portal.operations.models import AuditEvent, Job
from portal.service import heartbeats, timetable
from portal.service.backups import BACKED_UP

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition() -> bytes:
    registry = CollectorRegistry()
    registry.register(_Portal())
    return generate_latest(registry)


def _gauge(name: str, meaning: str, labels: Sequence[str], rows: Iterable[Sequence[Any]]) -> GaugeMetricFamily:
    """Build a gauge from rows, each of which has its labels' values and then the number."""
    family = GaugeMetricFamily(f"portal_{name}", meaning, labels=labels)
    for *values, number in rows:
        family.add_metric(values, number)
    return family


class _Portal(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield from _of_jobs()
        yield from _of_files()
        for name, meaning, label, counts in alerts.GAUGES.values():
            yield _gauge(name, meaning, [label], counts().items())
        now, heard = timezone.now(), heartbeats.latest() or {}
        alive = [(name, heartbeats.is_fresh(heard.get(name), now)) for name in heartbeats.PROCESSES]
        yield _gauge("process_up", "Whether a process of this kind is alive", ["process"], alive)
        yield _gauge("troubles", "What staff are being told of now", [], [[len(alerts.current(now))]])


def _of_jobs() -> Iterator[GaugeMetricFamily]:
    now, jobs = timezone.now(), Job.unscoped
    yield _gauge("jobs", "Jobs so far", ["name", "state"], jobs.values_list("name", "state").annotate(Count("id")))
    oldest = jobs.filter(state=Job.State.QUEUED).aggregate(at=Min("created_at"))["at"] or now
    yield _gauge("job_wait_seconds", "The age of the oldest queued job", [], [[(now - oldest).total_seconds()]])
    latest = jobs.filter(state=Job.State.DONE).values("name").annotate(last=Max("id")).values("last")
    spans = list(jobs.filter(pk__in=latest).values_list("name", "started_at", "finished_at"))
    done = [(name, start, end) for name, start, end in spans if start and end]
    ends = [(name, end.timestamp()) for name, _, end in done]
    yield _gauge("job_last_success_timestamp_seconds", "When a job last succeeded", ["name"], ends)
    lengths = [(name, (end - start).total_seconds()) for name, start, end in done]
    yield _gauge("job_last_duration_seconds", "How long its last success took", ["name"], lengths)
    entries = timetable.entries(now)
    late = [(entry.kind.name, entry.is_late(now)) for entry in entries]
    yield _gauge("job_late", "Whether a scheduled job is late", ["name"], late)
    paused = [(entry.kind.name, entry.due is None) for entry in entries]
    yield _gauge("job_paused", "Whether a scheduled job is paused", ["name"], paused)


def _of_files() -> Iterator[GaugeMetricFamily]:
    loads = Load.unscoped.values_list("kind", "state").annotate(Count("id"))
    yield _gauge("loads", "Files given to the portal so far", ["kind", "state"], loads)
    causes = {
        "refused": follow_up.refused_feeds(),
        "held": follow_up.held_feeds(),
        "unknown-column": follow_up.feeds_with_unknown_columns(),
    }
    counts = [(cause, files.count()) for cause, files in causes.items()]
    yield _gauge("feed_files_needing_a_person", "Unattended files that staff must see to", ["cause"], counts)
    latest = Load.unscoped.filter(state=Load.State.LOADED).values_list("kind").annotate(Max("received_at"))
    times = [(kind, at.timestamp()) for kind, at in latest]
    yield _gauge("load_last_timestamp_seconds", "When a file of a kind last came and loaded", ["kind"], times)
    retained = IssuedFile.unscoped.filter(purged_at=None)
    recent = retained.filter(issued_at__gte=timezone.now() - timedelta(days=1)).values_list("type")
    yield _gauge("files_issued_last_day", "Files issued in the last 24 hours", ["type"], recent.annotate(Count("id")))
    waiting = retained.filter(collected_at=None).values_list("recipient").annotate(Count("id"))
    yield _gauge("files_uncollected", "Retained files that their recipient has not fetched", ["recipient"], waiting)
    backed_up_at = AuditEvent.unscoped.filter(action=BACKED_UP).aggregate(at=Max("at"))["at"]
    yield _gauge(
        "backup_last_timestamp_seconds",
        "When the last back-up was made",
        [],
        [[backed_up_at.timestamp() if backed_up_at else 0]],
    )
    folders = {"data": settings.DATA_DIR, "files": settings.FILES_DIR, "scratch": settings.SCRATCH_DIR}
    free = [(name, shutil.disk_usage(folder).free) for name, folder in folders.items()]
    yield _gauge("disk_free_bytes", "Free space, as this web server sees it", ["folder"], free)
