from django.db import models
from django.db.models import F, Q

from portal.access.scope import Scoped


class DuosRate(Scoped):
    """A row of a `duos-rates` file. Where rows overlap, each charge comes from the latest row that gives it."""

    duos_group = models.CharField(max_length=8, db_index=True)
    market = models.CharField(max_length=3)
    first_day = models.DateField()
    last_day = models.DateField()
    standing_charge = models.DecimalField(max_digits=15, decimal_places=8, null=True)
    capacity_charge = models.DecimalField(max_digits=15, decimal_places=8, null=True)
    unit_rate = models.DecimalField(max_digits=15, decimal_places=8, null=True)
    vat_percent = models.DecimalField(max_digits=6, decimal_places=3, null=True)
    load = models.ForeignKey("intake.Load", models.PROTECT, related_name="+")

    market_field = "market"

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(first_day__lte=F("last_day")), name="rate_in_order")]
