from collections import defaultdict
from datetime import timedelta

from django.db.models import Q
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request
from portal.notices.models import Notice
from portal.operations import alerts
from portal.web import slots
from portal.web.slots import Panel

_SHOWN_FOR = timedelta(days=7)
_UNFOLDED = 5


@slots.HOME.add(roles.SUPPLIERS, order=5)
def latest_notices(request: Request) -> Panel:
    """Show the latest notice of each kind for each supplier ID, with those that still apply first."""
    lasting = [name for name, kind in alerts.NEWS_KINDS.items() if kind.lasts]
    is_current = Q(at__gte=timezone.now() - _SHOWN_FOR) | Q(kind__in=lasting)
    notices = Notice.objects.visible_to(request.scope).filter(is_current, closed_at=None).order_by("-at", "-id")
    alike = defaultdict(list)
    for notice_id, kind, supplier_id in notices.values_list("id", "kind", "supplier_id"):
        alike[kind, supplier_id].append(notice_id)
    more = {ids[0]: len(ids) - 1 for ids in alike.values()}
    latest = sorted(notices.filter(pk__in=more).defer("parts"), key=lambda notice: notice.kind not in lasting)
    lines = [{"notice": notice, "more": more[notice.pk]} for notice in latest]
    return Panel("notices/home.html", {"lines": lines[:_UNFOLDED], "folded": lines[_UNFOLDED:]})
