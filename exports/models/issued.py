"""What was issued, which the database refuses to change, and its running totals."""

from django.db import models

from exports.models._large import OfSiteDay, unindexed_link
from exports.models.runs import Run
from portal.access.scope import InRoi


class Consignment(models.Model):
    """One file of a run. Rows point here, because a file is named only as its transaction ends."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="consignments")
    file = models.OneToOneField("delivery.IssuedFile", models.PROTECT, null=True, related_name="+")


class SiteDay(OfSiteDay):
    """A site-day as it was first issued in a 344."""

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


class IssuedRegister(OfSiteDay):
    """A register read as it was first issued in a 345."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    wh = models.BigIntegerField()
    serial = models.CharField(max_length=40)
    """As the read gave it."""
    consignment = unindexed_link("exports.Consignment")


class Move(OfSiteDay):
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


class DayCount(InRoi):
    """What one portion first issued for a read date, so that charts need not count site-days."""

    read_date = models.DateField(db_index=True)
    actual = models.IntegerField()
    deemed = models.IntegerField()
    actual_w = models.BigIntegerField()
    deemed_w = models.BigIntegerField()
    actual_mec_units = models.BigIntegerField(null=True)
    """The MECs of the actual days, added up. None in a row of format version 1."""

    class Meta:
        db_table = "exports_tally"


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
    next_day_days = models.IntegerField()
    """Those of the first issues that went in a run of D+1."""

    supplier_field = "supplier_id"


class UndueDay(OfSiteDay):
    """An issued day that was found to be due nothing, and yet stays with its supplier. It may be due again by now.

    Reports take waiting days to be those due less those sent, and look closer at the sites that are listed here.
    """

    pk = models.CompositePrimaryKey("read_date", "mprn")
