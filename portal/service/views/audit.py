"""The audit trail's page. Every filter but the word search is served by an index, however long the trail is."""

from datetime import date, datetime
from functools import cached_property
from typing import Any

from django.db import connection
from django.db.models import Q
from django.http import HttpResponseBase
from django.utils.text import Truncator
from django_filters import CharFilter

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.operations import audit
from portal.operations.models import AuditEvent
from portal.web.columns import Col
from portal.web.list_filters import DayFilter, choice_filter
from portal.web.listing import Listing

SEARCHED_EVENTS = 50_000
"""How many of the latest events that match its other filters a page searches for words. A download searches all."""
TEXTS = ("subject", "detail", "actor", "action")


class Trail(Listing):
    searched_back_to: datetime | None = None

    @cached_property
    def filtered_rows(self) -> Any:
        rows = super().filtered_rows
        if self.form.errors or not (words := self.chosen.get("words")):
            return rows
        if self.request.GET.get("download") not in ("csv", "xlsx"):
            beyond = rows.order_by("-at").values_list("at", flat=True)[SEARCHED_EVENTS : SEARCHED_EVENTS + 1]
            if beyond:
                self.searched_back_to = beyond[0]
                rows = rows.filter(at__gte=self.searched_back_to)
        return rows.filter(Q(*((f"{field}__holds", words) for field in TEXTS), _connector=Q.OR))


def _actions() -> list[str]:
    """Return the distinct actions, by stepping along their index."""
    table = AuditEvent._meta.db_table
    with connection.cursor() as cursor:
        cursor.execute(
            f"WITH RECURSIVE hop(name) AS (SELECT MIN(action) FROM {table} UNION ALL "
            f"SELECT (SELECT MIN(action) FROM {table} WHERE action > hop.name) FROM hop WHERE name IS NOT NULL) "
            "SELECT name FROM hop WHERE name IS NOT NULL"
        )
        return [name for (name,) in cursor.fetchall()]


def _from(rows: Any, _: str, day: date) -> Any:
    return rows.filter(at__gte=clock.day_start(day))


def _to(rows: Any, _: str, day: date) -> Any:
    return rows.filter(at__lt=clock.day_start(day + clock.DAY))


@allow(roles.READERS)
def audit_trail(request: Request) -> HttpResponseBase:
    trail = Trail(
        request,
        "Audit trail",
        AuditEvent.objects.visible_to(request.scope).order_by("-at", "-id"),
        [
            Col("When", "at"),
            Col("User", "actor", in_download=False),
            Col("Action", lambda event: ": ".join(filter(None, [event.action, event.subject])), in_download=False),
            Col("Detail", lambda event: Truncator(event.detail).chars(300), in_download=False),
            # Programs rely on the download's headings.
            Col("Who", "actor", on_page=False),
            Col("Did", "action", on_page=False),
            Col("Subject", "subject", on_page=False),
            Col("Detail", "detail", on_page=False),
            Col("Market", "market", on_page=False),
        ],
        empty="Nothing has been recorded yet.",
        filters={
            "words": CharFilter(label="Search", method=lambda rows, *_: rows),
            "subject": CharFilter("subject", label="Exact MPRN or name"),
            "actor": CharFilter("actor", label="Username"),
            "action": choice_filter("Action", "action", _actions()),
            "from": DayFilter(label="From", method=_from),
            "to": DayFilter(label="To", method=_to),
        },
    )
    market = request.scope.sole_market
    events = f"change, approval and download in {market}" if market else "sign-in, change, approval and download"
    response = trail.response(
        "service/audit.html",
        intro=f"A record of every {events}, with the latest first. Entries cannot be changed or deleted.",
        searched=SEARCHED_EVENTS,
    )
    if response.streaming:
        filters = "; ".join(f"{name}: {value}" for name, value in trail.chosen.items())
        audit.record(request.scope.actor, "Downloaded the audit trail", detail=filters, market=market)
    return response
