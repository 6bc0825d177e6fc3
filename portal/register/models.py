from datetime import date
from typing import Any

from django.db import models
from django.db.models import Exists, F, OuterRef, Q, Subquery
from django.db.models.lookups import IsNull
from django.utils import timezone

from portal.access.scope import Scoped
from portal.market import clock
from portal.market.parties import MARKETS, MPRN_RANGES, ROI
from portal.register.facts import NQH, UNMETERED, Facts
from portal.register.mec_field import MecField


class Supplier(Scoped):
    id = models.CharField(primary_key=True, max_length=3)
    name = models.CharField(max_length=100)
    market = models.CharField(max_length=3, choices=[(market, market) for market in MARKETS], default=ROI)
    supplier_unit = models.CharField(max_length=20, blank=True)
    export_arrangement_reference = models.CharField(max_length=20, blank=True)

    supplier_field = "id"
    market_field = "market"

    class Meta:
        ordering = ["id"]
        constraints = [
            models.CheckConstraint(condition=Q(market__in=MARKETS), name="supplier_market"),
            *(
                models.UniqueConstraint(fields=[field], condition=~Q(**{field: ""}), name=f"one_supplier_a_{field}")
                for field in ("supplier_unit", "export_arrangement_reference")
            ),
        ]

    def __str__(self) -> str:
        return f"{self.id} {self.name}"


class OfMeterPoint(Scoped):
    """A row with an `mprn`, whose first two digits tell its market."""

    class Meta:
        abstract = True

    @classmethod
    def of_markets(cls, markets: frozenset[str]) -> Any:
        if markets.issuperset(MARKETS):
            return Q()
        return Q(mprn__range=MPRN_RANGES[next(iter(markets))]) if markets else None


class MeterPoint(OfMeterPoint):
    """An MPRN that is in the register. If every load that named it is undone, only its entries remain."""

    mprn = models.BigIntegerField(primary_key=True)

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        return Exists(FactPeriod.unscoped.filter(mprn=OuterRef("mprn"), supplier_id__in=sorted(supplier_ids)))


class Change(models.Model):
    """One change to the register, by a file or a form. Its ID is the register's revision."""

    actor = models.CharField(max_length=150)
    recorded_at = models.DateTimeField(default=timezone.now)
    reason = models.TextField(blank=True)
    load = models.ForeignKey("intake.Load", models.PROTECT, null=True, related_name="+")

    UNDONE = "Undone."
    """The start of the reason of a change that undoes its load."""

    @property
    def is_of_undone_load(self) -> bool:
        return self.load is not None and self.load.undone_at is not None

    @property
    def is_undo(self) -> bool:
        return self.is_of_undone_load and self.reason.startswith(self.UNDONE)


class Entry(OfMeterPoint):
    """The facts that a change set for a meter point from a date. It is never altered: a later entry replaces it."""

    change = models.ForeignKey(Change, models.PROTECT, related_name="entries")
    mprn = models.BigIntegerField(db_index=True)
    effective_from = models.DateField()
    facts = models.JSONField()


class FactPeriod(OfMeterPoint):
    """A meter point's facts over dates on which none changes. It is derived from the entries, for queries."""

    pk = models.CompositePrimaryKey("mprn", "first_day")
    mprn = models.BigIntegerField()
    first_day = models.DateField()
    last_day = models.DateField()
    supplier_id = models.CharField(max_length=3, null=True)
    cos_in_progress = models.BooleanField()
    duos_group = models.CharField(max_length=8)
    metering = models.CharField(max_length=10)
    mec_kw = MecField(null=True)
    mic_kva = models.DecimalField(max_digits=12, decimal_places=3, null=True)
    phases = models.SmallIntegerField()
    mcc = models.CharField(max_length=8)
    meter = models.CharField(max_length=6)
    serial = models.CharField(max_length=40)
    smart_eligible = models.BooleanField()
    non_participation = models.CharField(max_length=7)
    energised = models.BooleanField()
    last_actual_read = models.DateField(null=True)
    grouped_mprn = models.BigIntegerField(null=True)

    supplier_field = "supplier_id"

    class Meta:
        indexes = [
            models.Index(fields=["supplier_id", "mprn"], name="register_pe_supplie_5233d0_idx"),
            models.Index(fields=["serial"], name="period_serial"),
            models.Index(fields=["mprn"], condition=Q(metering=UNMETERED), name="period_unmetered"),
            models.Index(fields=["mprn", "first_day"], condition=Q(mec_kw__isnull=False), name="period_with_mec"),
            models.Index(
                fields=["supplier_id", "mprn", "first_day"], condition=Q(mec_kw__isnull=False), name="period_their_mecs"
            ),
            models.Index(
                fields=["phases", "mec_kw", "last_day", "first_day", "metering", "supplier_id", "mprn"],
                condition=Q(mec_kw__isnull=False),
                name="period_mec_sizes",
            ),
            models.Index(fields=["metering", "mprn"], condition=Q(metering__gt=NQH), name="period_not_nqh"),
            models.Index(
                fields=["non_participation", "mprn"], condition=Q(non_participation__gt=""), name="period_with_code"
            ),
        ]
        constraints = [models.CheckConstraint(condition=Q(first_day__lte=F("last_day")), name="period_in_order")]

    @property
    def facts(self) -> Facts:
        return Facts(*(getattr(self, fact) for fact in Facts._fields))

    @property
    def is_open(self) -> bool:
        return self.last_day == clock.FOREVER


def site_has(periods: models.QuerySet[FactPeriod]) -> Q:
    """Match rows whose `mprn` has one of some periods. With EXISTS, PostgreSQL would scan the whole register."""
    return Q(IsNull(Subquery(periods.filter(mprn=OuterRef("mprn")).values("mprn")[:1]), False))


def in_force(first: date, last: date | None = None) -> Q:
    """Match rows whose `first_day` and `last_day` cover a date, or share a day with a range."""
    return Q(first_day__lte=last or first, last_day__gte=first)
