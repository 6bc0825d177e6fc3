"""Doubted reads, unpaid export and discrepancies. `exports.doubt.review` keeps the last two up to date."""

from django.db import models
from django.db.models import Q

from exports.models.base import SiteDayRow
from portal.access.scope import InRoi


class DoubtedRead(SiteDayRow):
    """A `rules.Doubt`, listed for staff."""

    pk = models.CompositePrimaryKey("read_date", "mprn", "doubt")
    doubt = models.SmallIntegerField()
    detail = models.CharField(max_length=200)
    accepted_wh = models.BigIntegerField(null=True)
    """A held-back register reading that staff have checked, and that may be sent."""
    rejected_wh = models.BigIntegerField(null=True)
    """A held-back register reading that staff have found to be wrong."""
    judged_wh = models.BigIntegerField(null=True)
    """The reading that was held back. None in a row of format version 1."""

    class Meta:
        indexes = [
            models.Index(
                fields=["read_date", "mprn", "doubt"], condition=Q(doubt__lte=2) | Q(doubt=5), name="doubt_holding"
            )
        ]


class UnpaidDay(SiteDayRow):
    """A day with export reads that is due nothing. It is keyed by MPRN first, since it is listed by site."""

    pk = models.CompositePrimaryKey("mprn", "read_date")
    sum_w = models.BigIntegerField()
    reason = models.SmallIntegerField()


class Discrepancy(InRoi):
    """An issued site-day that the rules would now give another value."""

    class Cause(models.TextChoices):
        LATE_DATA = "late", "Meter data came late"
        MEC = "mec", "The MEC was corrected"
        FACT = "fact", "A fact of the meter point was corrected"

    pk = models.CompositePrimaryKey("read_date", "mprn")
    read_date = models.DateField()
    mprn = models.BigIntegerField()
    supplier_id = models.CharField(max_length=3, null=True)
    """The supplier that holds the day. It is None while the day waits to be moved."""
    issued_w = models.BigIntegerField()
    now_w = models.BigIntegerField(null=True)
    """The value now. It is None, and the row is not listed, while the reads are doubted; a later read
    may clear them.
    """
    cause = models.CharField(max_length=4, choices=Cause)
    reason = models.SmallIntegerField()
    """The `Reason` that the day would have now."""

    supplier_field = "supplier_id"

    class Meta:
        indexes = [models.Index(fields=["read_date", "mprn"], condition=Q(now_w=None), name="discrepancy_doubted")]

    def __str__(self) -> str:
        return f"{self.mprn} on {self.read_date}"


class DateToReview(models.Model):
    """A read date on which every site is to be reviewed for unpaid days and discrepancies, after the next daily run."""

    read_date = models.DateField(primary_key=True)
