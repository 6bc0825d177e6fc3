"""Doubted reads and unpaid export. `exports.doubt.review` keeps the latter up to date."""

from django.db import models
from django.db.models import Q

from exports.models.base import SiteDayRow


class DoubtedRead(SiteDayRow):
    """A `register_read_rules.Doubt`, listed for staff."""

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
                fields=["read_date", "mprn", "doubt"],
                condition=Q(doubt__lte=2) | Q(doubt=5) | Q(doubt=8),
                name="doubt_holding",
            )
        ]


class UnpaidDay(SiteDayRow):
    """A day with export reads that is due nothing. It is keyed by MPRN first, since it is listed by site."""

    pk = models.CompositePrimaryKey("mprn", "read_date")
    sum_w = models.BigIntegerField()
    reason = models.SmallIntegerField()
