"""What a user may see of Technical MPRNs and their inventories, on the pages and in the API alike."""

from datetime import date
from typing import Any

from django.db.models import F, QuerySet, Subquery
from django.db.models.functions import Greatest, Least

from portal.access.scope import Scope
from portal.market.parties import MPRN_RANGES, NI
from portal.register.facts import UNMETERED
from portal.register.models import Period, in_force
from unmetered.models import InventoryRow


def periods(scope: Scope) -> QuerySet[Period]:
    return Period.objects.visible_to(scope).filter(metering=UNMETERED, mprn__range=MPRN_RANGES[NI])


def rows_seen(scope: Scope) -> QuerySet[Any]:
    """With `since` and `until`, which for a supplier stop at the days on which it held the MPRN."""
    # PostgreSQL expects a hundredth of a large supplier's rows, so it would join the types to them all for each page.
    rows = InventoryRow.objects.visible_to(scope).prefetch_related("item_type")
    if not scope.is_supplier:
        return rows.annotate(since=F("first_day"), until=F("last_day"))
    held = InventoryRow.periods_held(scope.supplier_ids)
    return rows.annotate(
        since=Greatest("first_day", Subquery(held.order_by("first_day").values("first_day")[:1])),
        until=Least("last_day", Subquery(held.order_by("-first_day").values("last_day")[:1])),
    )


def rows_on(rows: QuerySet[Any], day: date) -> QuerySet[Any]:
    """The row's own days come first, since a supplier's `since` and `until` cost a query for each row."""
    return rows.filter(in_force(day)).filter(since__lte=day, until__gte=day, count__gt=0)
