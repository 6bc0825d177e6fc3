"""Discrepancies, which `exports.doubt.review` keeps up to date, and the replacements that staff make of them."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from django.db import models
from django.db.models import Q

from exports import rules
from exports.models.base import unindexed_link
from portal.access.scope import InRoi, Scope
from portal.operations import drafts


class Discrepancy(InRoi):
    """An issued site-day that the rules would now give another value, in any interval."""

    class Cause(models.TextChoices):
        LATE_DATA = "late", "Meter data came late"
        READS = "read", "The meter data was corrected"
        MEC = "mec", "The MEC was corrected"
        FACT = "fact", "A fact of the meter point was corrected"
        PARAMETER = "rule", "A parameter was changed"
        HISTORY = "hist", "The earlier system issued another value"
        STAYS_DEEMED = "stay", "A deemed value is never replaced with an actual one"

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
    """A read date on which every site is to be reviewed for unpaid days and discrepancies."""

    read_date = models.DateField(primary_key=True)

    @staticmethod
    def add(dates: Iterable[date]) -> None:
        DateToReview.objects.bulk_create([DateToReview(read_date=day) for day in dates], ignore_conflicts=True)


class Replacement(drafts.Draft, InRoi):
    """Some discrepancies, to be given the values that the rules give now. Only staff see it whole."""

    reason = models.TextField()
    selection = models.JSONField()
    """The `Selection` that it was drafted from, so that it can be drafted again."""
    checksum = models.CharField(max_length=64)
    """A checksum of its days, their holders and their old and new values, by which approval finds it stale."""
    dates = models.JSONField()
    run = models.OneToOneField("exports.Run", models.PROTECT, null=True, related_name="replacement")
    """The run that sent it."""

    noun = "replacement"

    def __str__(self) -> str:
        return f"Replacement {self.pk}"

    @property
    def read_dates(self) -> list[date]:
        return list(map(date.fromisoformat, self.dates))

    def reason_for(self, scope: Scope) -> str:
        """Return the reason as a user may see it. One that was written for several suppliers is for staff alone."""
        if scope.is_staff or {total.supplier_id for total in self.totals.all()} <= scope.supplier_ids:
            return self.reason
        return ""


class ReplacementApproval(drafts.Approval):
    replacement = models.OneToOneField(Replacement, models.PROTECT, related_name="approval")


class _ReplacementPart(InRoi):
    """A part of a replacement, which its supplier sees once the replacement is approved."""

    supplier_id = models.CharField(max_length=3)
    before_w = models.BigIntegerField()
    after_w = models.BigIntegerField()

    class Meta:
        abstract = True

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        return Q(supplier_id__in=sorted(supplier_ids), replacement__approval__isnull=False)


class ReplacementDay(_ReplacementPart):
    pk = models.CompositePrimaryKey("replacement", "read_date", "mprn")
    replacement = unindexed_link("exports.Replacement")
    read_date = models.DateField()
    mprn = models.BigIntegerField()
    cause = models.CharField(max_length=4, choices=Discrepancy.Cause)
    reason = models.SmallIntegerField()
    """The `Reason` of the new value. If it is due nothing, the day is only withdrawn."""

    @property
    def status(self) -> str:
        return rules.DUE[self.reason].value if rules.is_due(self.reason) else "withdrawn"


class ReplacementTotal(_ReplacementPart):
    """One supplier's share of a replacement."""

    replacement = models.ForeignKey(Replacement, models.PROTECT, related_name="totals")
    site_days = models.IntegerField()
    first_day = models.DateField()
    last_day = models.DateField()
