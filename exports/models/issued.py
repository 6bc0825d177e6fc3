"""What was issued, which the database refuses to change, and its running totals."""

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
        return self.annotate(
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
    """The latest file that had given it data by then. Data from a later one is late."""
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
    """As the read gave it."""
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
    """What a supplier was sent for a read date and a reason, so that reports need not read site-days."""

    pk = models.CompositePrimaryKey("read_date", "supplier_id", "reason")
    read_date = models.DateField()
    supplier_id = models.CharField(max_length=3)
    reason = models.SmallIntegerField()
    sent_days = models.IntegerField()
    sent_w = models.BigIntegerField()
    """With `sent_days`, all that its 344s carried, re-issues too."""
    withdrawn_days = models.IntegerField()
    withdrawn_w = models.BigIntegerField()
    first_days = models.IntegerField()
    """Those of the days sent that were first issues."""
    first_w = models.BigIntegerField()
    first_mec_units = models.BigIntegerField()
    """The MECs of the first issues, added up."""
    next_day_days = models.IntegerField()
    """Those of the first issues that went in a run of D+1."""

    supplier_field = "supplier_id"


class NotDueDay(SiteDayRow):
    """An issued day that was found to be due nothing, and yet stays with its supplier. It may be due again by now.

    Reports take waiting days to be those due less those sent, and look closer at the sites that are listed here.
    """

    pk = models.CompositePrimaryKey("read_date", "mprn")
