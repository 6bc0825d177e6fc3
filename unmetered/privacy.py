"""Councils' lists, in the access log and the purge."""

from collections.abc import Iterator

from django.db.models import Q

from portal.privacy import scanning
from portal.privacy.events import Event
from portal.privacy.files import FileKind
from unmetered.models import CouncilList


def _events(lists: list[CouncilList]) -> Iterator[Event]:
    for one in lists:
        yield Event(one.received_at, one.actor, "Sent a council's asset list for it", f"{one.name}, list {one.pk}")


FileKind(
    CouncilList,
    "received_at",
    _events,
    lambda one: scanning.in_table(one) | {one.mprn, one.council_mprn},
    is_spent=Q(applied_at__isnull=False),
)
