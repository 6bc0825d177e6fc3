"""The Technical MPRNs and inventory rows that a user may see, on the pages and in the API."""

from datetime import date
from typing import Any

from django.db.models import F, QuerySet, Subquery
from django.db.models.functions import Greatest, Least

from portal.access.scope import Scope
from portal.market.parties import MPRN_RANGES, NI
from portal.register.facts import UNMETERED
from portal.register.models import FactPeriod, in_force
from unmetered.models import InventoryRow


def periods(scope: Scope) -> QuerySet[FactPeriod]:
    return FactPeriod.objects.visible_to(scope).filter(metering=UNMETERED, mprn__range=MPRN_RANGES[NI])


def visible_rows(scope: Scope) -> QuerySet[Any]:
    """Return a user's inventory rows with `since` and `until`, which are cut to the days that a supplier held."""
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
    """Filter `visible_rows` to the items that are connected on a day.

    The row's own dates are tested first, since a supplier's `since` and `until` cost a subquery for each row.
    """
    return rows.filter(in_force(day)).filter(since__lte=day, until__gte=day, count__gt=0)
