from datetime import timedelta
from typing import Any

from django.db.models import Q
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request
from portal.notices.models import Notice
from portal.operations import watching
from portal.web import slots
from portal.web.slots import Panel

_SHOWN_FOR = timedelta(days=7)


@slots.HOME.add(roles.SUPPLIERS, order=5)
def latest_notices(request: Request) -> Panel:
    """The latest of each kind for each supplier ID, with how many more there are."""
    lasting = [name for name, kind in watching.kinds_of_news().items() if kind.lasts]
    is_current = Q(at__gte=timezone.now() - _SHOWN_FOR) | Q(kind__in=lasting)
    lines: dict[tuple[str, str], dict[str, Any]] = {}
    notices = Notice.objects.visible_to(request.scope).filter(is_current, closed_at=None).defer("parts")
    for notice in notices.order_by("-at", "-id"):
        lines.setdefault((notice.kind, notice.supplier_id), {"notice": notice, "more": -1})["more"] += 1
    return Panel("notices/home.html", {"lines": lines.values()})
