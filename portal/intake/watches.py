"""Trouble with feeds, which nobody is watching as they load."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import Exists, OuterRef
from django.urls import reverse

from portal.accounts import roles
from portal.intake import inbox, kinds
from portal.intake.models import Load
from portal.operations.watching import STAFF_OF, Trouble, watch

STUCK_AFTER = timedelta(hours=1)


@watch
def refused_feeds(now: datetime) -> Iterator[Trouble]:
    """Until staff mark the file as dealt with, or one of the same name loads."""
    mended = Load.unscoped.filter(kind=OuterRef("kind"), name=OuterRef("name"), pk__gt=OuterRef("pk"), state="loaded")
    refused = Load.unscoped.filter(state=Load.State.REFUSED, is_feed=True, dealt_with_at=None).exclude(Exists(mended))
    for load in refused.order_by("id")[:10]:
        text = f"The feed's file {load.name} was refused, and nothing in it was loaded"
        yield Trouble(f"refused:{load.pk}", text, reverse("intake:load", args=[load.pk]), STAFF_OF[load.market])


@watch
def stuck_in_the_inbox(now: datetime) -> Iterator[Trouble]:
    root, page = settings.INBOX_DIR, reverse("operations:status")
    try:
        folders = [root, *(path for path in sorted(root.iterdir()) if path.is_dir() and path.name != "lost+found")]
        files = [file for folder in folders for file in inbox.waiting(folder)]
    except OSError as error:
        yield Trouble("inbox", f"The inbox cannot be read: {error.filename}: {error.strerror}", page, roles.STAFF)
        return
    if stuck := [path for path, status in files if status.st_ctime < (now - STUCK_AFTER).timestamp()]:
        is_placed = stuck[0].parent.name in kinds.declared()
        cause = "Check that the portal may read and move it" if is_placed else "It is not in the folder of a kind"
        text = f"{stuck[0].relative_to(root)} has been in the inbox for over an hour. {cause}"
        yield Trouble("inbox", text.encode(errors="replace").decode(), page, roles.STAFF)
