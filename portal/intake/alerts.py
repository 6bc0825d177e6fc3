"""Alerts about feeds, which load with nobody watching."""

import textwrap
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import Count, QuerySet
from django.urls import reverse

from portal.access import roles
from portal.intake import follow_up, inbox, kinds
from portal.intake.models import Load
from portal.market.wording import counted
from portal.operations.alerts import STAFF_OF, Alert, alert_check

STUCK_AFTER = timedelta(hours=1)
_MOST_NAMED = 10
_RESEND = "Ask the sender for a corrected file, or mark the refusal as dealt with."
_CONFIRM = "Check the preview, then apply or discard the file."


@alert_check
def refused_feeds(now: datetime) -> Iterator[Alert]:
    yield from _totals(follow_up.refused_feeds(), Load.State.REFUSED, _RESEND)
    for load in follow_up.refused_feeds().order_by("id")[:_MOST_NAMED]:
        yield _file_alert("refused", load, "was refused, and nothing in it was loaded", _RESEND)


@alert_check
def held_feeds(now: datetime) -> Iterator[Alert]:
    yield from _totals(follow_up.held_feeds(), Load.State.HELD, _CONFIRM)
    for load in follow_up.held_feeds().order_by("id")[:_MOST_NAMED]:
        what = f"is held, with {counted(load.to_confirm or 1, 'item')} to confirm"
        yield _file_alert("held-file", load, what, _CONFIRM)


def _totals(loads: QuerySet[Load], state: str, advice: str) -> Iterator[Alert]:
    """Yield the number of files for each market's staff, unless there is only the one, which is named."""
    counts = dict(loads.order_by("market").values_list("market").annotate(Count("id")))
    for market, count in counts.items() if sum(counts.values()) > 1 else ():
        files = counted(count, "file from the inbox or the API is", "files from the inbox or the API are")
        text, url = f"{files} {state}{market and f' in {market}'}", f"{reverse('intake:loads')}?state={state}"
        yield Alert(f"{state}-files:{market}", text, url, STAFF_OF[market], advice=advice)


@alert_check
def unknown_columns(now: datetime) -> Iterator[Alert]:
    for load in follow_up.feeds_with_unknown_columns().order_by("id")[:_MOST_NAMED]:
        columns = textwrap.shorten(load.unknown_columns, 200)
        what = f"was loaded without a column that was not recognised: {columns}"
        yield _file_alert("columns", load, what, "Ask the sender whether a column has been renamed.")


def _file_alert(key: str, load: Load, what: str, advice: str) -> Alert:
    """Return an alert about one file. A kind of file that both ESBN and MRSO may load is ESBN's work."""
    loaders = kind.loaders if (kind := kinds.KINDS.get(load.kind)) else roles.STAFF
    owners = loaders - {roles.Role.MRSO} if roles.Role.ESBN in loaders else loaders
    text, page = f"The incoming file {load.name} {what}", reverse("intake:load", args=[load.pk])
    return Alert(f"{key}:{load.pk}", text, page, STAFF_OF[load.market], advice=advice, owners=owners)


@alert_check
def stuck_in_the_inbox(now: datetime) -> Iterator[Alert]:
    root, page = settings.INBOX_DIR, reverse("operations:status")
    try:
        folders = [root, *(path for path in sorted(root.iterdir()) if path.is_dir() and path.name != "lost+found")]
        files = [file for folder in folders for file in inbox.waiting(folder)]
    except OSError as error:
        yield Alert("inbox", f"The inbox cannot be read: {error.filename}: {error.strerror}", page, roles.STAFF)
        return
    if stuck := [path for path, status in files if status.st_ctime < (now - STUCK_AFTER).timestamp()]:
        is_placed = stuck[0].parent.name in kinds.KINDS
        cause = "Check that the portal may read and move it" if is_placed else "Move it to the folder for its kind"
        text = f"{stuck[0].relative_to(root)} has been in the inbox for over an hour. {cause}"
        yield Alert("inbox", text.encode(errors="replace").decode(), page, roles.STAFF)
