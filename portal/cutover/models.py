"""The stored comparison with the earlier system. Suppliers see none of it."""

from typing import Any

from django.db import models
from django.utils import timezone

from portal.operations.models import MarketScoped
from portal.register.models import OfMeterPoint


def _kwh(null: bool = False) -> Any:
    return models.DecimalField(max_digits=15, decimal_places=4, null=null)


class ComparedPeriod(MarketScoped):
    """The totals of one process on a date, or over a month of bills, as they were last compared."""

    process = models.CharField(max_length=20)
    first_day = models.DateField()
    last_day = models.DateField()
    inputs_hash = models.CharField(max_length=64)
    """The period is out of date once its inputs have another hash."""
    compared_at = models.DateTimeField(default=timezone.now)
    earlier_count = models.IntegerField()
    earlier_kwh = _kwh()
    portal_count = models.IntegerField()
    portal_kwh = _kwh()
    not_compared_count = models.IntegerField()
    not_compared_kwh = _kwh()
    causes = models.JSONField()
    """For the name of each `Cause` that occurs, the number of differences and their kWh on each side, as text."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["process", "first_day"], name="period_compared_once")]


class Difference(OfMeterPoint):
    """A stored `Mismatch`, which is a row of the report. To use the key, name its dates: `first_day__among=days`."""

    pk = models.CompositePrimaryKey("first_day", "mprn", "process")
    first_day = models.DateField()
    mprn = models.BigIntegerField()
    process = models.CharField(max_length=20)
    last_day = models.DateField()
    earlier_kwh = _kwh(null=True)
    portal_kwh = _kwh(null=True)
    cause = models.CharField(max_length=8)
    detail = models.TextField()
