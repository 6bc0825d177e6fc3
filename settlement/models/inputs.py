"""What a run is worked out from, besides issued export."""

from decimal import Decimal
from typing import Any

from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from portal.access.scope import InRoi
from portal.intake.models import Load
from settlement.units.timeline import Statement

IN_ORDER = Q(first_day__lte=F("last_day"))


def factor(null: bool = False) -> Any:
    return models.DecimalField(max_digits=7, decimal_places=6, null=null)


class LossFactor(InRoi):
    """Where ranges overlap, the one loaded last stands, unless its load is undone."""

    first_day = models.DateField()
    last_day = models.DateField()
    day_factor = factor()
    night_factor = factor()
    load = models.ForeignKey("intake.Load", models.PROTECT, related_name="+")

    class Meta:
        constraints = [models.CheckConstraint(condition=IN_ORDER, name="loss_factor_in_order")]


class ImportDay(InRoi):
    """A supplier unit's loss-adjusted import on one date."""

    settlement_date = models.DateField()
    supplier_unit = models.CharField(max_length=20)
    kwh = models.JSONField()
    """Exact text for each quarter-hour, or null. A half-hour's value is in its first, and its second is empty."""
    load = models.ForeignKey("intake.Load", models.PROTECT, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["settlement_date", "supplier_unit"], name="one_import_a_day")]

    @property
    def half_hours(self) -> list[Decimal | None]:
        pairs = zip(self.kwh[::2], self.kwh[1::2], strict=True)
        return [None if None in pair else Decimal(pair[0]) + Decimal(pair[1] or 0) for pair in pairs]

    @property
    def has_quarter_hours(self) -> bool:
        return any(
            second != "" and (first or second) for first, second in zip(self.kwh[::2], self.kwh[1::2], strict=True)
        )


class UnitEntry(InRoi):
    """A `Statement`, as it was made. Replayed in order, these give each supplier's units on each date."""

    supplier = models.ForeignKey("register.Supplier", models.PROTECT, related_name="+")
    unit = models.CharField(max_length=20, blank=True)
    first_day = models.DateField()
    last_day = models.DateField()
    act = models.CharField(max_length=9)
    reference = models.CharField(max_length=20, blank=True)
    is_dated = models.BooleanField()
    load = models.ForeignKey("intake.Load", models.PROTECT, null=True, related_name="+")

    class Meta:
        constraints = [models.CheckConstraint(condition=IN_ORDER, name="unit_entry_in_order")]

    @classmethod
    def of(cls, statement: Statement, load: Load | None = None) -> "UnitEntry":
        return cls(**statement._asdict(), load=load)

    @property
    def statement(self) -> Statement:
        return Statement(*(getattr(self, name) for name in Statement._fields))


class Nomination(InRoi):
    """A supplier's choice of unit (WP0031 point 53). It counts once MRSO has confirmed it."""

    class State(models.TextChoices):
        PENDING = "pending", "Waiting for MRSO"
        CONFIRMED = "confirmed", "Confirmed"
        DECLINED = "declined", "Declined"

    supplier = models.ForeignKey("register.Supplier", models.PROTECT, related_name="+")
    supplier_unit = models.CharField(max_length=20)
    first_day = models.DateField(null=True)
    """Null for a supplier's first unit, which holds from the start."""
    nominated_by = models.CharField(max_length=150)
    nominated_at = models.DateTimeField(default=timezone.now)
    state = models.CharField(max_length=9, choices=State, default=State.PENDING)
    decided_by = models.CharField(max_length=150, blank=True)
    decided_at = models.DateTimeField(null=True)
    reason = models.CharField(max_length=300, blank=True)

    supplier_field = "supplier_id"

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["supplier"], condition=Q(state="pending"), name="one_pending_nomination")
        ]
