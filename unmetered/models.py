"""The stored inventories, reference data, bills, corrections and councils' lists."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from django.db import models
from django.db.models import Exists, F, OuterRef, Q
from django.utils import timezone

from portal.access.scope import InNi
from portal.market.parties import MPRN_RANGES, NI
from portal.register.facts import UNMETERED
from portal.register.models import FactPeriod
from portal.store.blobs import Original
from portal.store.commit_order import InCommitOrder
from unmetered.rules import Calculation, Charge, Concern, Line

IN_ORDER = Q(first_day__lte=F("last_day"))
NOT_LOADED = "The earlier system's bill for this month is not loaded. Load it in an issued-bills file."
"""The obstacle of a correction that has no bill to compare with."""
_day, _fraction = date.fromisoformat, lru_cache(maxsize=4096)(Fraction)


def kwh_of(wh: int | None) -> Decimal:
    return Decimal(wh or 0).scaleb(-3)


def pounds_of(pence: int | None) -> Decimal | None:
    return None if pence is None else Decimal(pence).scaleb(-2)


def pack(rows: Iterable[Line | Charge]) -> list[list[str]]:
    """Return a bill's lines or charges as the JSON values that its row stores, with nothing rounded."""
    return [list(map(str, row)) for row in rows]


def unpack_lines(rows: list[list[str]]) -> tuple[Line, ...]:
    return tuple(
        Line(code, calendar, _day(a), _day(b), Decimal(installed), Decimal(billing), int(n), _fraction(h), Decimal(kwh))
        for code, calendar, a, b, installed, billing, n, h, kwh in rows
    )


def unpack_charges(rows: list[list[str]]) -> tuple[Charge, ...]:
    return tuple(Charge(_day(a), _day(b), group, Decimal(rate), Decimal(kwh)) for a, b, group, rate, kwh in rows)


class ReferenceData(InNi):
    """Data that every supplier may see, since its bills depend on it."""

    class Meta:
        abstract = True

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        return Q()


class ItemType(ReferenceData):
    code = models.CharField(primary_key=True, max_length=30)
    description = models.CharField(max_length=200)
    charge_code = models.CharField(max_length=13, blank=True, db_default="")
    """The industry's 13-digit code."""


class TypeWattage(ReferenceData):
    """A type's watts from a date until its next row."""

    item_type = models.ForeignKey(ItemType, models.PROTECT, related_name="wattages")
    effective_from = models.DateField()
    installed_w = models.DecimalField(max_digits=9, decimal_places=3)
    billing_w = models.DecimalField(max_digits=9, decimal_places=3)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["item_type", "effective_from"], name="one_wattage_a_date"),
            models.CheckConstraint(condition=Q(installed_w__gte=0, billing_w__gte=0), name="watts_not_negative"),
        ]


class BurningDay(ReferenceData):
    """One day of a calendar, with an even share of a range's hours. A calendar has no row other than its days."""

    calendar = models.CharField(max_length=60)
    day = models.DateField(db_index=True)
    range_hours = models.DecimalField(max_digits=12, decimal_places=6)
    range_days = models.PositiveIntegerField()
    generated_from = models.CharField(max_length=250, blank=True)
    """The switching that the hours were generated from, in words. Empty for hours that were loaded or entered."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["calendar", "day"], name="one_figure_a_day"),
            models.CheckConstraint(condition=Q(range_hours__gte=0, range_days__gt=0), name="hours_not_negative"),
        ]

    @property
    def hours(self) -> Fraction:
        return Fraction(self.range_hours) / self.range_days


class Dimming(ReferenceData):
    """A dimming regime from a date until its next row. Inventories and messages use its name as a calendar's."""

    name = models.CharField(max_length=60)
    effective_from = models.DateField()
    calendar = models.CharField(max_length=60)
    """The calendar whose hours are dimmed."""
    steps = models.JSONField()
    """Each step as [clock time from, clock time until, percent of billing watts]."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["name", "effective_from"], name="one_dimming_a_date")]


class InventoryEntry(InNi):
    """A recorded inventory row or line of a list, which is never altered. See `changes.timeline.Entry`."""

    mprn = models.BigIntegerField(db_index=True)
    item_type = models.ForeignKey(ItemType, models.PROTECT, null=True, related_name="+", db_index=False)
    calendar = models.CharField(max_length=60)
    effective_from = models.DateField()
    effective_to = models.DateField(null=True)
    count = models.PositiveIntegerField()
    energised = models.BooleanField(null=True)
    load = models.ForeignKey("intake.Load", models.PROTECT, null=True, related_name="+")
    council_list = models.ForeignKey("CouncilList", models.PROTECT, null=True, related_name="+")

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(effective_from__lte=F("effective_to")), name="entry_in_order")
        ]


class InventoryRow(InNi):
    """The count of one item type on one calendar, from a date until that item's next row. Derived from entries."""

    mprn = models.BigIntegerField()
    item_type = models.ForeignKey(ItemType, models.PROTECT, related_name="+")
    calendar = models.CharField(max_length=60)
    first_day = models.DateField()
    last_day = models.DateField()
    count = models.PositiveIntegerField()
    energised_as_stated = models.BooleanField(null=True)
    energised = models.BooleanField()
    """The stated value, or else the value on the item's previous row."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["mprn", "item_type", "calendar", "first_day"], name="one_count_a_date"),
            models.CheckConstraint(condition=IN_ORDER & Q(mprn__range=MPRN_RANGES[NI]), name="inventory_row_sound"),
        ]

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        return Exists(cls.periods_held(supplier_ids))

    @staticmethod
    def periods_held(supplier_ids: frozenset[str]) -> models.QuerySet[FactPeriod]:
        """Return a subquery of the periods in which some suppliers held the outer row's MPRN on the row's days."""
        return FactPeriod.unscoped.filter(
            mprn=OuterRef("mprn"),
            supplier_id__in=sorted(supplier_ids),
            first_day__lte=OuterRef("last_day"),
            last_day__gte=OuterRef("first_day"),
        )


class Month(InNi):
    month = models.DateField(primary_key=True)
    is_scheduled = models.BooleanField(default=False)
    """Whether the schedule has reached this month. The schedule bills every month from the first that it reached."""
    is_begun = models.BooleanField(default=False)
    """Whether billing has begun. From then on, a change to the month's days needs a correction."""
    billed_at = models.DateTimeField(null=True)
    """When billing last went through all the month's MPRNs."""
    previewed_at = models.DateTimeField(null=True)
    preview = models.JSONField(default=list)
    """The previewed totals, each [supplier ID, bills, Wh, pence, bills with no charge]. Billing empties them."""
    preview_before_cutover = models.JSONField(default=list)
    """The same totals for the days that the earlier system may have billed, which `preview` leaves out."""


NO_PREVIEW: dict[str, Any] = {"previewed_at": None, "preview": [], "preview_before_cutover": []}


class Finding(InNi):
    """A problem or a large change that a month's preview or billing reports for an MPRN."""

    month = models.DateField()
    mprn = models.BigIntegerField()
    concern = models.CharField(max_length=14, choices=[(concern.value, concern.value) for concern in Concern])
    detail = models.TextField()

    class Meta:
        indexes = [models.Index(fields=["month", "mprn"])]


class Issuance(models.Model):
    """The final record of who issued some bills together, when, and from which daily hours."""

    actor = models.CharField(max_length=150)
    issued_at = models.DateTimeField(default=timezone.now)
    hours = models.JSONField()

    @staticmethod
    def pack_hours(daily_hours: Mapping[str, Mapping[date, Fraction]]) -> dict[str, dict[str, str]]:
        """Return each calendar's daily hours as JSON values for the `hours` field, with nothing rounded."""
        return {name: {str(day): str(hours) for day, hours in days.items()} for name, days in daily_hours.items()}

    @property
    def daily_hours(self) -> dict[str, dict[date, Fraction]]:
        return {
            calendar: {date.fromisoformat(day): Fraction(hours) for day, hours in days.items()}
            for calendar, days in self.hours.items()
        }


class Bill(InNi):
    """A final bill for one Technical MPRN and supplier within a month. It stands until it has a reversal.

    A bill that an earlier system issued has no file, lines or charge.
    """

    reference = models.CharField(max_length=30, unique=True)
    """The month, the MPRN and a sequence number, or an earlier system's own reference."""
    issuance = models.ForeignKey(Issuance, models.PROTECT, related_name="+")
    file = models.OneToOneField("delivery.IssuedFile", models.PROTECT, null=True, related_name="+")
    is_provisional = models.BooleanField(db_default=False, default=False)
    """Whether this is an earlier system's bill before go-live. The database lets no other bill change."""
    mprn = models.BigIntegerField()
    grouped_mprn = models.BigIntegerField(null=True)
    supplier_id = models.CharField(max_length=3)
    duos_group = models.CharField(max_length=8)
    month = models.DateField()
    first_day = models.DateField()
    last_day = models.DateField()
    wh = models.BigIntegerField()
    pence = models.BigIntegerField(null=True)
    watt_days = models.BigIntegerField()
    lines = models.JSONField()
    charges = models.JSONField()

    supplier_field = "supplier_id"

    class Meta:
        indexes = [
            models.Index(fields=["mprn", "month"]),
            models.Index(fields=["month", "mprn"]),
            models.Index(fields=["supplier_id", "month"]),
            models.Index(fields=["grouped_mprn", "month"]),
            # A bill's row is long, so totals are read from this covering index.
            models.Index(fields=["month", "supplier_id", "wh", "pence", "id"], name="bill_totals"),
        ]
        constraints = [
            models.CheckConstraint(condition=IN_ORDER & Q(wh__gte=0), name="bill_sound"),
            models.CheckConstraint(condition=Q(is_provisional=False) | Q(file=None), name="sent_bill_is_final"),
        ]

    def __str__(self) -> str:
        return self.reference

    @property
    def kwh(self) -> Decimal:
        return kwh_of(self.wh)

    @property
    def charge(self) -> Decimal | None:
        return pounds_of(self.pence)

    @property
    def is_reversed(self) -> bool:
        return hasattr(self, "reversal")

    @property
    def is_earlier(self) -> bool:
        """Return whether an earlier system issued the bill."""
        return self.file_id is None

    @cached_property
    def calculation(self) -> Calculation:
        place = self.supplier_id, self.grouped_mprn, self.first_day, self.last_day
        lines, charges = unpack_lines(self.lines), unpack_charges(self.charges)
        return Calculation(*place, lines, charges, self.duos_group, self.kwh if self.is_earlier else None)


class Reversal(InNi):
    """The final reversal of a bill. The bill is its primary key, so a bill is reversed only once."""

    bill = models.OneToOneField(Bill, models.PROTECT, primary_key=True, related_name="reversal")
    file = models.OneToOneField("delivery.IssuedFile", models.PROTECT, related_name="+")
    reason = models.TextField()
    actor = models.CharField(max_length=150)
    reversed_at = models.DateTimeField(default=timezone.now)

    supplier_field = "bill__supplier_id"

    class Meta:
        constraints = [models.CheckConstraint(condition=~Q(reason=""), name="reversal_has_reason")]


class DueSummary(models.Model):
    """A supplier's month that has changed since its last CSV."""

    month = models.DateField()
    supplier_id = models.CharField(max_length=3)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["month", "supplier_id"], name="one_summary_due")]


class Correction(InNi):
    """An MPRN's month whose standing bills differ from a fresh calculation.

    When the difference changes, the row is replaced by one with a higher ID. So an ID identifies the figures that a
    user was shown.
    """

    mprn = models.BigIntegerField()
    month = models.DateField()
    cause = models.CharField(max_length=200)
    found_at = models.DateTimeField(default=timezone.now)
    wrong_bills = models.JSONField()
    """The references of the bills to reverse."""
    billed_to = models.CharField(max_length=160)
    due_to = models.CharField(max_length=160)
    billed_wh = models.BigIntegerField()
    due_wh = models.BigIntegerField()
    billed_pence = models.BigIntegerField(null=True)
    due_pence = models.BigIntegerField(null=True)
    obstacle = models.TextField(blank=True)
    fingerprint = models.CharField(max_length=64)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["month", "mprn"], name="one_correction_a_month")]

    @property
    def awaits_history(self) -> bool:
        return self.obstacle == NOT_LOADED

    @property
    def billed_kwh(self) -> Decimal | None:
        return None if self.awaits_history else kwh_of(self.billed_wh)

    @property
    def due_kwh(self) -> Decimal | None:
        return None if self.obstacle else kwh_of(self.due_wh)

    @property
    def difference_kwh(self) -> Decimal | None:
        return None if self.obstacle else kwh_of(self.due_wh - self.billed_wh)

    @property
    def difference_charge(self) -> Decimal | None:
        if self.obstacle or (self.billed_pence is None and self.due_pence is None):
            return None
        return pounds_of((self.due_pence or 0) - (self.billed_pence or 0))


class CouncilList(InNi, Original, InCommitOrder):
    """A council's original asset list and the choices made for it. See `council.choices` for the JSON fields."""

    name = models.CharField(max_length=200)
    mprn = models.BigIntegerField()
    """The Technical MPRN that the list fills. If the list has an MPRN column, this may be the Grouped MPRN."""
    council_mprn = models.BigIntegerField(db_index=True)
    """The Grouped MPRN, or else the Technical MPRN, under which choices are remembered."""
    effective_from = models.DateField()
    actor = models.CharField(max_length=150)
    received_at = models.DateTimeField(default=timezone.now)
    applied_at = models.DateTimeField(null=True)
    headings = models.JSONField()
    columns = models.JSONField(default=dict)
    groups = models.JSONField(default=list)
    regimes = models.JSONField(default=dict)
    lamps = models.JSONField(default=dict)
    decisions = models.JSONField(default=dict)
    changes = models.JSONField(default=list)
    """The changes in item counts that applying the list made."""
    options = models.JSONField(default=dict)
    survey = models.JSONField(default=dict)
    totals = models.JSONField(default=dict)
    """Lamps, kW and a year's kWh before and after, as they were shown."""
    job = models.ForeignKey("operations.Job", models.SET_NULL, null=True, related_name="+")
    """The job that loads a list that was sent through the API."""
    withdrawn_at = models.DateTimeField(null=True)
    withdrawn_by = models.CharField(max_length=150, blank=True)
    withdrawal_reason = models.TextField(blank=True)

    @property
    def state(self) -> str:
        return "Withdrawn" if self.withdrawn_at else "Applied" if self.applied_at else "Not applied"


class Customer(InNi):
    """A Grouped MPRN's name."""

    grouped_mprn = models.BigIntegerField(primary_key=True)
    name = models.CharField(max_length=100)

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        theirs = {"grouped_mprn": OuterRef("grouped_mprn"), "supplier_id__in": sorted(supplier_ids)}
        return Exists(Bill.unscoped.filter(**theirs)) | Exists(FactPeriod.unscoped.filter(metering=UNMETERED, **theirs))
