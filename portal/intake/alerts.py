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
from portal.operations.alerts import STAFF_OF, Alert, alert_check

STUCK_AFTER = timedelta(hours=1)
_MOST_NAMED = 10


@alert_check
def refused_feeds(now: datetime) -> Iterator[Alert]:
    yield from _totals(follow_up.refused_feeds(), Load.State.REFUSED)
    for load in follow_up.refused_feeds().order_by("id")[:_MOST_NAMED]:
        yield _trouble("refused", load, "was refused, and nothing in it was loaded")


@alert_check
def held_feeds(now: datetime) -> Iterator[Alert]:
    yield from _totals(follow_up.held_feeds(), Load.State.HELD)
    for load in follow_up.held_feeds().order_by("id")[:_MOST_NAMED]:
        what = f"is held until a person confirms or discards it. Things to confirm: {load.to_confirm or 1:,}"
        yield _trouble("held-file", load, what)


def _totals(loads: QuerySet[Load], state: str) -> Iterator[Alert]:
    """Yield the number of files for each market's staff, unless there is only the one, which is named."""
    counts = dict(loads.order_by("market").values_list("market").annotate(Count("id")))
    for market, count in counts.items() if sum(counts.values()) > 1 else ():
        text = f"Files from the inbox or the API that are {state}{market and f' in {market}'}: {count:,}"
        yield Alert(f"{state}-files:{market}", text, f"{reverse('intake:loads')}?state={state}", STAFF_OF[market])


@alert_check
def unknown_columns(now: datetime) -> Iterator[Alert]:
    for load in follow_up.feeds_with_unknown_columns().order_by("id")[:_MOST_NAMED]:
        columns = textwrap.shorten(load.unknown_columns, 200)
        yield _trouble("columns", load, f"has a column that was not recognised, and was loaded without it: {columns}")


def _trouble(key: str, load: Load, what: str) -> Alert:
    page = reverse("intake:load", args=[load.pk])
    return Alert(f"{key}:{load.pk}", f"The feed's file {load.name} {what}", page, STAFF_OF[load.market])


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
        cause = "Check that the portal may read and move it" if is_placed else "It is not in the folder of a kind"
        text = f"{stuck[0].relative_to(root)} has been in the inbox for over an hour. {cause}"
        yield Alert("inbox", text.encode(errors="replace").decode(), page, roles.STAFF)
