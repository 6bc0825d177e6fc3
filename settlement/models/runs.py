"""Models for a run and its results. A run is written in one transaction, and the database then refuses changes.

A run keeps no site's values. It names the revision and the consignments that it summed, whose rows are final, and
lists the site-days that it counted for anyone but their first recipient. That is enough to find the same values again.
"""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import models
from django.db.models import Exists, OuterRef, Q

from portal.access.scope import InRoi
from portal.market import clock
from portal.operations import drafts
from settlement import dates, rules
from settlement.models.inputs import IN_ORDER, factor


class Kind(models.TextChoices):
    M4 = "M+4", "M+4"
    M13 = "M+13", "M+13"
    AD_HOC = "adhoc", "Ad hoc"


class RunDates(InRoi):
    kind = models.CharField(max_length=5, choices=Kind)
    first_day = models.DateField()
    last_day = models.DateField()

    class Meta:
        abstract = True

    @property
    def period(self) -> str:
        return dates.spoken(self.first_day, self.last_day)

    @property
    def days(self) -> clock.DateRange:
        return self.first_day, self.last_day


class Run(RunDates, drafts.Draft):
    """A settlement run, which is a draft until it is approved or discarded. Suppliers see only approved runs."""

    job_id = models.BigIntegerField(null=True)
    register_revision = models.BigIntegerField()
    parameter_revision = models.BigIntegerField()
    value_revision = models.BigIntegerField(db_default=0, default=0)
    """The latest `Revision` of issued values when the run was drafted."""
    replaced_by = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")

    noun = "settlement run"

    class Meta:
        constraints = [models.CheckConstraint(condition=IN_ORDER, name="settlement_run_in_order")]

    def __str__(self) -> str:
        return f"Run {self.pk}: {self.get_kind_display()}, {self.period}"

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        theirs = SupplierDay.unscoped.filter(run=OuterRef("pk"), supplier_id__in=sorted(supplier_ids))
        return Q(approval__isnull=False) & Exists(theirs)

    @property
    def how_discarded(self) -> str:
        return f"replaced by run {self.replaced_by_id}" if self.replaced_by_id else super().how_discarded


class Day(models.Model):
    """The inputs behind one date of a run."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="+", db_index=False)
    settlement_date = models.DateField()
    issued_days = models.IntegerField()
    """The number of site-days that had ever been issued, including any that were cancelled."""
    consignments = models.JSONField()
    day_factor = factor(null=True)
    night_factor = factor(null=True)
    day_starts = models.TimeField(null=True)
    night_starts = models.TimeField(null=True)
    on_gmt = models.BooleanField(default=False)
    previous = models.ForeignKey(Run, models.PROTECT, null=True, related_name="+")
    """The latest run that had been approved for this date."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "settlement_date"], name="one_day_a_run")]

    @property
    def losses(self) -> rules.Losses | None:
        """Return the loss factors that the run used, or None if it netted nothing on this date."""
        if self.day_starts is None or self.night_starts is None:
            return None
        factors = self.day_factor.normalize(), self.night_factor.normalize()
        return rules.Losses(*factors, self.day_starts, self.night_starts, self.on_gmt)


class SupplierRow(InRoi):
    run = models.ForeignKey(Run, models.PROTECT, related_name="+", db_index=False)
    settlement_date = models.DateField()
    supplier_id = models.CharField(max_length=3)

    class Meta:
        abstract = True

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        return Q(supplier_id__in=sorted(supplier_ids), run__approval__isnull=False)


class Purpose(models.TextChoices):
    """The reason that a run has a row for a supplier and date. The values are stored, so never rename them."""

    EXPORT = "export", "Nominated for export"
    IMPORT = "import", "Import only"
    ZERO_598 = "zero-598", "Zeros that cancel an earlier 598"
    ZERO_590 = "zero-590", "Zeros that cancel an earlier 590 and 596"
    ZERO_596 = "zero-596", "Zeros that cancel an earlier 596"


_TAKEN_BACK: dict[str, list[str]] = {
    Purpose.ZERO_598: ["598"],
    Purpose.ZERO_590: ["590", "596"],
    Purpose.ZERO_596: ["596"],  # the unit's 590 is now another supplier's
}
_SUPPLIER_DAY = ["run", "settlement_date", "supplier_id"]
SENDS = Q(import_kwh__isnull=False) | Q(purpose__in=list(_TAKEN_BACK))
"""Selects the supplier-days that have messages."""


class SupplierDay(SupplierRow):
    """A supplier's figures for a date and a unit. A sum of watts is over half-hours, as in `SiteDay`.

    A supplier that is in a run on a date has one row whose purpose is export. Its other rows have none.
    """

    purpose = models.CharField(max_length=8, choices=Purpose, default=Purpose.EXPORT)
    supplier_unit = models.CharField(max_length=20, blank=True)
    export_arrangement_reference = models.CharField(max_length=20, blank=True)
    issued_days = models.IntegerField()
    issued_w = models.BigIntegerField()
    """With `issued_days`, the values that 344s first carried to this supplier, counting only a day's latest value."""
    settled_days = models.IntegerField()
    settled_w = models.BigIntegerField()
    deemed_w = models.BigIntegerField()
    watts = models.JSONField()
    import_kwh = models.JSONField(null=True)
    """Exact text for each half-hour. Null if nothing is netted: the row is only for reconciliation, or for zeros."""
    total_adjusted_kwh = models.CharField(max_length=40)
    total_import_kwh = models.CharField(max_length=40)
    """Both totals are text, since SQLite would keep a decimal as a float."""
    rounded_wh = models.BigIntegerField()
    """The sum of the 598's kWh values, each rounded."""

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=[*_SUPPLIER_DAY, "purpose", "supplier_unit", "export_arrangement_reference"],
                name="one_unit_day_a_run",
            ),
            models.UniqueConstraint(fields=_SUPPLIER_DAY, condition=Q(purpose="export"), name="one_export_day_a_run"),
        ]

    @property
    def message_types(self) -> list[str]:
        if self.import_kwh is None:
            return _TAKEN_BACK.get(self.purpose, [])
        return ["598", "590", "596"] if self.settled_days else ["590", "596"]

    @property
    def imports(self) -> list[Decimal] | None:
        return None if self.import_kwh is None else [Decimal(text) for text in self.import_kwh]


class SiteLine(SupplierRow):
    pk = models.CompositePrimaryKey("run", "settlement_date", "mprn", "supplier_id")
    mprn = models.BigIntegerField()
    cause = models.CharField(max_length=12)
    sum_w = models.IntegerField()
    """Negative where the supplier loses the day."""

    class Meta:
        abstract = True
        indexes = [
            models.Index(
                fields=["run", "mprn", "supplier_id", "cause", "settlement_date", "sum_w"], name="%(class)s_by_site"
            )
        ]


class Adjustment(SiteLine):
    """A site-day that was first issued to a supplier but is not settled to it, or the reverse."""


class Difference(SiteLine):
    """A site-day that a supplier was settled for in only one of this run and the previous, or at another value."""


class Subtotal(SupplierRow):
    """A supplier's site lines of one cause on a date, summed as they are written so that no page need read them all."""

    pk = models.CompositePrimaryKey("run", "settlement_date", "supplier_id", "cause")
    cause = models.CharField(max_length=12)
    site_days = models.IntegerField()
    sum_w = models.BigIntegerField()

    class Meta:
        abstract = True


class AdjustmentSubtotal(Subtotal):
    pass


class DifferenceSubtotal(Subtotal):
    pass


class Approval(drafts.Approval):
    run = models.OneToOneField(Run, models.PROTECT, related_name="approval")


class ApprovedDay(models.Model):
    """One date of an approved run. IDs rise in the order of approval."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="+")
    settlement_date = models.DateField(db_index=True)
    kind = models.CharField(max_length=5, choices=Kind)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["settlement_date", "kind"], condition=~Q(kind="adhoc"), name="date_approved_once"
            )
        ]

    @classmethod
    def latest_runs(cls, span: clock.DateRange, up_to_id: int | None = None) -> dict[date, int]:
        """Return the ID of the latest approved run for each date of a range."""
        rows = cls.objects.filter(settlement_date__range=span).order_by("id")
        rows = rows if up_to_id is None else rows.filter(id__lte=up_to_id)
        return dict(rows.values_list("settlement_date", "run_id"))

    @classmethod
    def versions(cls, span: clock.DateRange) -> dict[date, list[int]]:
        """Return each date's approved run IDs, in order. A run's position, from 1, is its version of that date."""
        run_ids = defaultdict(list)
        rows = cls.objects.filter(settlement_date__range=span).order_by("id")
        for day, run_id in rows.values_list("settlement_date", "run_id"):
            run_ids[day].append(run_id)
        return run_ids


class EarlierRun(models.Model):
    """A run that an earlier system made for one date. The portal does not have its figures."""

    settlement_date = models.DateField()
    kind = models.CharField(max_length=5, choices=Kind)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["settlement_date", "kind"], name="date_run_earlier_once")]

    @classmethod
    def kinds(cls, span: clock.DateRange) -> dict[date, list[str]]:
        """Return the kinds of run that each settled date of a range has had, M+4 first."""
        kinds = defaultdict(list)
        rows = cls.objects.filter(settlement_date__range=span).values_list("settlement_date", "kind")
        for day, kind in sorted(rows, key=lambda row: (row[0], row[1] == Kind.M13)):
            kinds[day].append(kind)
        return dict(kinds)


class Message(models.Model):
    supplier_day = models.ForeignKey(SupplierDay, models.PROTECT, related_name="messages")
    file = models.OneToOneField("delivery.IssuedFile", models.PROTECT, related_name="+")
