"""The home page's tile and to-do items for uncollected files, and the search for files."""

from datetime import date
from functools import partial
from typing import Any

from django.db.models import Count, QuerySet
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request
from portal.delivery import collection, retention
from portal.delivery.models import CONTENT_TYPES, IssuedFile
from portal.market import clock
from portal.market.wording import counted, plural
from portal.web import charts, search, slots
from portal.web.links import address
from portal.web.slots import Hit, SearchResults, Tile, Todo
from portal.web.tags import Badge, number, show

STALE_DAYS = 7
_SEARCHED_FILES = 50_000


def _uncollected(request: Request) -> QuerySet[IssuedFile]:
    return collection.retained(request.scope).filter(collected_at=None)


def _stale_if_dated_by() -> date:
    return clock.today() - clock.DAY * STALE_DAYS


@slots.TILES.add(roles.READERS, order=90)
def uncollected_tile(request: Request) -> Tile:
    return _tile(request, "Files not collected")


@slots.TILES.add(roles.SUPPLIERS, order=26)
def to_collect_tile(request: Request) -> Tile:
    return _tile(request, "Files to collect")


def _tile(request: Request, label: str) -> Tile:
    by_day = dict(_uncollected(request).values_list("dated").annotate(files=Count("*")))
    if not by_day:
        return Tile(label, address("delivery:files"), Badge("None waiting", "good"), "0", "files")
    count, oldest = sum(by_day.values()), min(by_day)
    state = Badge("Collection is late", "warn") if oldest <= _stale_if_dated_by() else Badge("All recent", "info")
    trend = charts.daily_trend("By date of file", by_day, clock.today())
    page, detail = address("delivery:files", state="new"), f"The oldest is dated {show(oldest)}."
    return Tile(label, page, state, number(count), plural(count, "file"), detail, trend)


@slots.TODO.add(roles.READERS, order=60)
def recipients_to_chase(request: Request) -> list[Todo]:
    stale = _uncollected(request).filter(dated__lte=_stale_if_dated_by())
    counts = dict(stale.values_list("recipient").annotate(files=Count("*")).order_by("recipient"))
    text = f"{counted(sum(counts.values()), 'file has', 'files have')} not been collected after {STALE_DAYS} days"
    url = address("delivery:files", state="new", to=_stale_if_dated_by())
    return [Todo(text, url, f"Contact {', '.join(counts)}.")] if counts else []


@slots.TODO.add(roles.STAFF, order=61)
def overdue_files(request: Request) -> list[Todo]:
    count = collection.retained(request.scope).filter(retention.is_overdue(timezone.now())).count()
    text = f"{counted(count, 'uncollected file is', 'uncollected files are')} past the retention period"
    advice = "Ask each recipient to collect its files, so that they can be deleted."
    return [Todo(text, address("delivery:files", state="overdue"), advice)] if count else []


@slots.TODO.add(roles.SUPPLIERS, order=13)
def files_to_collect(request: Request) -> list[Todo]:
    count = _uncollected(request).count()
    text = f"{counted(count, 'file is', 'files are')} ready to collect"
    return (
        [Todo(text, address("delivery:files", state="new"), "Download from Files, or by the API or SFTP.")]
        if count
        else []
    )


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
