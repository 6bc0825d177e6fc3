"""The home page's panels about issued and uncollected files, and the search for files."""

from functools import partial
from typing import Any

from django.db.models import Count, Min, Q, QuerySet
from django.urls import reverse
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request
from portal.delivery import collection, retention
from portal.delivery.models import CONTENT_TYPES, IssuedFile
from portal.delivery.publisher import TYPES
from portal.market import clock
from portal.web import search, slots
from portal.web.links import address
from portal.web.slots import Hit, Panel, SearchResults, Todo

STALE_DAYS = 7
_SEARCHED_FILES = 50_000


def _uncollected(request: Request) -> QuerySet[IssuedFile]:
    return collection.retained(request.scope).filter(collected_at=None)


@slots.TODAY.add(roles.SUPPLIERS, order=30)
def files_today(request: Request) -> slots.State:
    today = clock.today()
    issued = collection.retained(request.scope).filter(type__in=TYPES, dated=today)
    counts = issued.aggregate(all=Count("*"), waiting=Count("id", filter=Q(collected_at=None)))
    page = address("delivery:files", **{"from": today})
    if not counts["all"]:
        return slots.State("Today's files", "None yet", "info", "", page)
    detail = f"{counts['waiting']:,} to collect" if counts["waiting"] else "All collected"
    return slots.State("Today's files", f"{counts['all']:,} issued", "good", detail, page)


@slots.HOME.add(roles.READERS, order=20)
def uncollected_by_recipient(request: Request) -> Panel:
    rows = _uncollected(request).values("recipient").annotate(files=Count("*"), oldest=Min("dated"))
    return Panel("delivery/uncollected.html", {"rows": rows.order_by("oldest", "recipient")})


@slots.TODO.add(roles.READERS, order=60)
def recipients_to_chase(request: Request) -> list[Todo]:
    cut_off = clock.today() - clock.DAY * STALE_DAYS
    count = _uncollected(request).filter(dated__lte=cut_off).count()
    url = f"{reverse('delivery:files')}?state=new&to={cut_off}"
    return [Todo(f"Files still not collected after {STALE_DAYS} days: {count:,}", url)] if count else []


@slots.TODO.add(roles.STAFF, order=61)
def overdue_files(request: Request) -> list[Todo]:
    count = collection.retained(request.scope).filter(retention.is_overdue(timezone.now())).count()
    text = f"Files kept past their retention because they were never collected: {count:,}"
    return [Todo(text, address("delivery:files", state="overdue"))] if count else []


@slots.TODO.add(roles.SUPPLIERS, order=10)
def files_to_collect(request: Request) -> list[Todo]:
    count = _uncollected(request).count()
    return [Todo(f"Files to collect: {count:,}", f"{reverse('delivery:files')}?state=new")] if count else []


@slots.SEARCH.add(roles.EVERYONE, order=20)
def find_files(request: Request, text: str) -> SearchResults | None:
    """Find any file by its whole name, or a recent file by part of its name."""
    files, stem = collection.retained(request.scope), text.partition(".")[0].upper()
    names = [text, *(f"{stem}.{ending}" for ending in CONTENT_TYPES)]
    rows: Any = list(files.filter(recipient__in=collection.recipients(request.scope), name__in=names))
    if not rows:
        too_old = IssuedFile.unscoped.order_by("-id").values_list("id", flat=True)[_SEARCHED_FILES:].first()
        rows = files.filter(id__gt=too_old or 0, name__holds=text).order_by("-id")
    page = partial(address, "delivery:files")
    return search.results("Files", rows, lambda file: Hit(file.name, page(q=file.name), file.description), page(q=text))
