"""Models for a run's inputs besides issued export: loss factors, import and supplier units."""

from decimal import Decimal
from typing import Any

from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from portal.access.scope import InRoi
from portal.intake.models import Load
from portal.market.parties import ROI
from portal.register.models import Supplier
from settlement.units.timeline import START, Act, UnitChange, UnitTimeline

IN_ORDER = Q(first_day__lte=F("last_day"))


def factor(null: bool = False) -> Any:
    return models.DecimalField(max_digits=7, decimal_places=6, null=null)


class LossFactor(InRoi):
    """The loss factors for a range of dates. Where ranges overlap, the latest load that is not undone applies."""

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
    def total_kwh(self) -> Decimal | None:
        """Return the day's import, or None if an interval is missing."""
        return None if None in self.kwh else sum((Decimal(text) for text in self.kwh if text), Decimal())

    @property
    def has_quarter_hours(self) -> bool:
        return any(
            second != "" and (first or second) for first, second in zip(self.kwh[::2], self.kwh[1::2], strict=True)
        )


class UnitEntry(InRoi):
    """A stored `UnitChange`. Replayed in order, the entries give each supplier's units on each date."""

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
    def of(cls, unit_change: UnitChange, load: Load | None = None) -> "UnitEntry":
        return cls(**unit_change._asdict(), load=load)

    @classmethod
    def unrecorded(cls) -> list[UnitChange]:
        """Return a nomination from the start for each supplier that has no entry, but a unit in its own row."""
        suppliers = Supplier.unscoped.filter(market=ROI).exclude(pk__in=cls.unscoped.values("supplier_id"))
        rows = suppliers.values_list("id", "supplier_unit", "export_arrangement_reference")
        return [
            UnitChange(supplier_id, unit, START, act=Act.NOMINATE, reference=reference, is_dated=False)
            for supplier_id, unit, reference in rows
            if unit or reference
        ]

    @classmethod
    def timeline(cls, without_load: int | None = None) -> UnitTimeline:
        """Return the suppliers' units as they are now, or as they would be if a load were undone."""
        entries = cls.unscoped.filter(supplier__market=ROI).order_by("id")
        kept = (entry.unit_change for entry in entries if without_load is None or entry.load_id != without_load)
        return UnitTimeline([*cls.unrecorded(), *kept])

    @property
    def unit_change(self) -> UnitChange:
        return UnitChange(*(getattr(self, name) for name in UnitChange._fields))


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
