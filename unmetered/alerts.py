"""The alert that tells a supplier of its withdrawn bills."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count, Max

from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.parties import NI
from portal.operations.alerts import NEWS_REACH, News, news
from portal.web.links import address


@news("withdrawn-bills", "Withdrawn bills", market=NI)
def withdrawn_bills(now: datetime) -> Iterator[News]:
    files = IssuedFile.unscoped.filter(type="701W", issued_at__gte=now - NEWS_REACH).values_list("recipient", "dated")
    for supplier_id, day, count, at in files.annotate(Count("id"), Max("issued_at")).order_by("dated"):
        url = address("delivery:files", type="701W", **{"from": day, "to": day})
        text = f"Unmetered bills withdrawn on {clock.spoken(day)}: {count:,}"
        yield News(supplier_id, str(day), text, url, {"bills": count}, at)
