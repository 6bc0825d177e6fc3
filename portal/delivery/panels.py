"""Files that their recipients have not collected, on the home page."""

from django.db.models import Count, Min, QuerySet
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request
from portal.delivery import collection
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.web import slots
from portal.web.slots import Panel, Todo

STALE_DAYS = 7


def _uncollected(request: Request) -> QuerySet[IssuedFile]:
    return collection.retained(request.scope).filter(collected_at=None)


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


@slots.TODO.add(roles.SUPPLIERS, order=10)
def files_to_collect(request: Request) -> list[Todo]:
    count = _uncollected(request).count()
    return [Todo(f"Files to collect: {count:,}", f"{reverse('delivery:files')}?state=new")] if count else []
