"""The entry for councils' lists in the access log and the purge."""

from collections.abc import Iterator

from django.db.models import Q

from portal.privacy import mprn_search
from portal.privacy.events import Event
from portal.privacy.file_index import FileKind
from unmetered.models import CouncilList


def _events(lists: list[CouncilList]) -> Iterator[Event]:
    for council_list in lists:
        yield Event(
            council_list.received_at,
            council_list.actor,
            "Uploaded a council's asset list",
            f"{council_list.name}, list {council_list.pk}",
        )


FileKind(
    CouncilList,
    "received_at",
    _events,
    lambda council_list: (
        mprn_search.in_table(council_list, may_lack_heading=True) | {council_list.mprn, council_list.council_mprn}
    ),
    is_spent=Q(applied_at__isnull=False),
)
