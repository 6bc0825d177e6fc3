"""The alerts that tell staff of a council's list that is held, and a supplier of its withdrawn bills."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count, Exists, Max, OuterRef
from django.urls import reverse

from portal.access import roles
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.parties import NI
from portal.market.wording import counted
from portal.operations.alerts import NEWS_REACH, Alert, News, alert_check, news
from portal.operations.models import Job
from portal.web.links import address
from unmetered.models import CouncilList


@alert_check
def held_lists(now: datetime) -> Iterator[Alert]:
    """Yield an alert for each recent list from the API that was not applied, until it or a later one is."""
    later = CouncilList.unscoped.filter(mprn=OuterRef("mprn"), id__gte=OuterRef("id")).exclude(applied_at=None)
    held = CouncilList.unscoped.filter(~Exists(later), job__state=Job.State.REFUSED, received_at__gte=now - NEWS_REACH)
    for list_id, name, mprn in held.order_by("id").values_list("id", "name", "mprn")[:10]:
        text = f"The council's list {name} for {mprn} was received by the API, and is held"
        url, advice = reverse("unmetered:council-list", args=[list_id]), "Check the list, then apply it."
        yield Alert(f"council-list:{list_id}", text, url, roles.NIE, advice=advice)


@news("withdrawn-bills", "Withdrawn bills", market=NI)
def withdrawn_bills(now: datetime) -> Iterator[News]:
    files = IssuedFile.unscoped.filter(type="701W", issued_at__gte=now - NEWS_REACH).values_list("recipient", "dated")
    for supplier_id, day, count, at in files.annotate(Count("id"), Max("issued_at")).order_by("dated"):
        url = address("delivery:files", type="701W", **{"from": day, "to": day})
        text = f"{counted(count, 'unmetered bill was', 'unmetered bills were')} withdrawn on {clock.spoken(day)}"
        yield News(supplier_id, str(day), text, url, {"bills": count}, at)
