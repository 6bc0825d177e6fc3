"""Issued values, which the database refuses to change, and their totals."""

from collections.abc import Collection
from typing import Any, ClassVar

from django.db import models
from django.db.models import OuterRef, Subquery, Value
from django.db.models.functions import Coalesce, NullIf

from exports.models.base import SiteDayRow, unindexed_link
from exports.models.runs import Run
from portal.access.scope import InRoi, ScopedManager


class Consignment(models.Model):
    """One file of a run. Rows point here, because a file is named only as its transaction ends."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="consignments")
    file = models.OneToOneField("delivery.IssuedFile", models.PROTECT, null=True, related_name="+")


class SiteDayQuerySet(models.QuerySet["SiteDay"]):
    """Issued site-days. This is the only place that works out who holds a site-day now."""

    def current(self) -> Any:
        """Return the site-days as they stand now, each with `holder_id` and `move_count`.

        The holder is the supplier that the day last moved to, or else the one that it was first sent to. It is None
        for a day that was withdrawn and sent to nobody else. The database works out only the fields that are fetched.
        """
        moves = Move.unscoped.filter(read_date=OuterRef("read_date"), mprn=OuterRef("mprn")).order_by("-number")
        nobody = Value("")  # tells a withdrawn day from one that has never moved
        moved_to = Subquery(moves.values(taker=Coalesce("to_supplier_id", nobody))[:1])
        return self.annotate(  # type: ignore[no-redef]
            holder_id=NullIf(Coalesce(moved_to, "supplier_id"), nobody),
            move_count=Coalesce(Subquery(moves.values("number")[:1]), 0),
        )

    def held_by(self, supplier_ids: Collection[str]) -> Any:
        """Return the `current` site-days that any of these suppliers holds."""
        return self.current().filter(holder_id__in=sorted(supplier_ids))


class SiteDay(SiteDayRow):
    """A site-day as it was first issued in a 344. `current()` adds what has happened to it since."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    supplier_id = models.CharField(max_length=3)
    reason = models.SmallIntegerField()
    sum_w = models.IntegerField()
    mec_units = models.IntegerField()
    serial = models.CharField(max_length=40)
    load = unindexed_link("intake.Load", null=True)
    """The latest file that had given the day data when it was issued. Data from a later file is late."""
    consignment = unindexed_link("exports.Consignment")
    watts = models.BinaryField()

    holder_id: str | None
    move_count: int
    """This and `holder_id` are set only on the rows of `current()`."""

    unscoped: ClassVar[Any] = SiteDayQuerySet.as_manager()
    objects: ClassVar[Any] = ScopedManager.from_queryset(SiteDayQuerySet)()


class IssuedRegister(SiteDayRow):
    """A register read as it was first issued in a 345."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    wh = models.BigIntegerField()
    serial = models.CharField(max_length=40)
    """The serial on the read itself, which can differ from the meter point's."""
    consignment = unindexed_link("exports.Consignment")


class Move(SiteDayRow):
    """An issued site-day withdrawn from one supplier, sent to another, or both."""

    class Cause(models.TextChoices):
        SUPPLIER = "supplier", "Change of supplier"
        UNREGISTERED = "unregistered", "No supplier is registered"
        DE_ENERGISED = "de-energised", "De-energised"
        NTNP = "ntnp", "NTNP (code 02)"
        RESTORED = "restored", "Counts again"

    pk = models.CompositePrimaryKey("read_date", "mprn", "number")
    number = models.SmallIntegerField()
    from_supplier_id = models.CharField(max_length=3, null=True)
    to_supplier_id = models.CharField(max_length=3, null=True)
    cause = models.CharField(max_length=12, choices=Cause)
    withdrawal = unindexed_link("exports.Consignment", null=True)
    reissue = unindexed_link("exports.Consignment", null=True)


class SupplierTotal(InRoi):
    """A supplier's totals for one read date and reason, so that reports and charts need not read site-days."""

    pk = models.CompositePrimaryKey("read_date", "supplier_id", "reason")
    read_date = models.DateField()
    supplier_id = models.CharField(max_length=3)
    reason = models.SmallIntegerField()
    sent_days = models.IntegerField()
    sent_w = models.BigIntegerField()
    """This and `sent_days` count everything in the supplier's 344s, including re-issues."""
    withdrawn_days = models.IntegerField()
    withdrawn_w = models.BigIntegerField()
    first_days = models.IntegerField()
    """This and `first_w` count only the days that were issued for the first time."""
    first_w = models.BigIntegerField()
    first_mec_units = models.BigIntegerField()
    """The MECs of the first issues, added up."""
    next_day_days = models.IntegerField()
    """The number of first issues that went in the run of the day after the read date."""

    supplier_field = "supplier_id"


class NotDueDay(SiteDayRow):
    """An issued day that was found to be due nothing, but stays with its supplier. It may be due again by now.

    Reports count waiting days as the days due less the days sent, and check the sites listed here day by day.
    """

    pk = models.CompositePrimaryKey("read_date", "mprn")
