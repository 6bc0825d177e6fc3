"""The base model and the foreign key that the large tables share."""

from typing import Any

from django.db import models
from django.db.models import Exists, OuterRef

from portal.access.scope import InRoi
from portal.register.models import FactPeriod


def unindexed_link(to: str, null: bool = False) -> Any:
    """Return a foreign key with no index or constraint. On a large table, those would double the cost of a row."""
    return models.ForeignKey(to, models.DO_NOTHING, null=null, db_index=False, db_constraint=False, related_name="+")


class SiteDayRow(InRoi):
    """A row for one MPRN on one read date. A supplier sees the days for which the register now names it."""

    read_date = models.DateField()
    mprn = models.BigIntegerField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.mprn} on {self.read_date}"

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        day = OuterRef("read_date")
        registered = FactPeriod.unscoped.filter(mprn=OuterRef("mprn"), first_day__lte=day, last_day__gte=day)
        return Exists(registered.filter(supplier_id__in=sorted(supplier_ids)))
