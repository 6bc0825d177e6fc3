"""Files that have come and are not yet loaded, for a scheduled job that should not go ahead of them."""

from collections.abc import Collection
from datetime import datetime, timedelta
from glob import glob

from django.conf import settings
from django.utils import timezone

from portal.intake import inbox
from portal.intake.models import Load
from portal.operations.models import Job

ARRIVALS = timedelta(hours=1)
"""How long a job waits on the inbox, where a file can be stuck and more can keep coming."""


def holds_up(kinds: Collection[str], asked_at: datetime) -> bool:
    """The inbox is looked at first, in the order in which a file moves, so that none slips between two looks."""
    until = asked_at + ARRIVALS
    if timezone.now() < until and any(map(_is_in_inbox, kinds)):
        return True
    loading = Load.unscoped.filter(job__state__in=[Job.State.QUEUED, Job.State.RUNNING], state=Load.State.QUEUED)
    return loading.filter(kind__in=kinds, received_at__lt=until).exists()


def _is_in_inbox(kind: str) -> bool:
    """`Path.glob` would fail on a taken file's folder that is removed as it looks."""
    folder = settings.INBOX_DIR / kind
    return folder.is_dir() and bool(inbox.waiting(folder) or glob(f"{inbox.TAKEN}/*/*", root_dir=folder))
