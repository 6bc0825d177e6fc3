"""Issued values, which the database refuses to change, and their totals.

A value that is replaced keeps its row, and the new value gets another row with a higher `revision`. So does a
value of the earlier system's that is corrected or undone before go-live.
"""

from collections.abc import Collection
from typing import Any, ClassVar

from django.db import models
from django.db.models import BooleanField, Exists, ExpressionWrapper, Max, OuterRef, Q, Subquery, Value
from django.db.models.functions import Coalesce, NullIf

from exports.models.base import SiteDayRow, unindexed_link
from exports.models.runs import Run
from portal.access.scope import InRoi, Scope, ScopedManager
from portal.store import locks


class Consignment(models.Model):
    """One file of a run. Rows point here, because a file is named only as its transaction ends.

    A load of history has one consignment, with no file.
    """

    run = models.ForeignKey(Run, models.PROTECT, related_name="consignments")
    file = models.OneToOneField("delivery.IssuedFile", models.PROTECT, null=True, related_name="+")

    @classmethod
    def of_history(cls) -> "models.QuerySet[Consignment]":
        return cls.objects.filter(run__kind=Run.Kind.HISTORY)


class Revision(models.Model):
    """One transaction's changes to issued values. The IDs rise in the order of commit."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="+")

    @classmethod
    def begin(cls, run: Run) -> int:
        """Return the ID of a new revision. No other can begin until this transaction ends."""
        locks.lock("exports:revision")
        return cls.objects.create(run=run).pk

    @classmethod
    def latest_id(cls) -> int:
        return cls.objects.aggregate(latest=Max("id"))["latest"] or 0


CANCELLED = ""
"""The `supplier_id` of a row that cancels a site-day because nothing is due. The rest of it copies the row before."""
UNDONE = "-"
"""The `supplier_id` of a row that takes back a load of history. The site-day then counts as never issued."""


class RevisedQuerySet(models.QuerySet[Any]):
    _OVERRIDES = Q(revision__gt=OuterRef("revision"))
    """The rows of a site-day that put an outer row out of force."""

    def as_of(self, revision: int | None = None) -> Any:
        """Return the one row of each site-day that stood once a revision was made. By default it is the latest."""
        made = Q() if revision is None else Q(revision__lte=revision)
        return self.filter(made, self._stands_against(made))

    def _stands_against(self, others: Q) -> Any:
        # The bound of 0 lets the store use its partial index, which is empty until something is replaced.
        revised = self.model.history.filter(others, revision__gt=0)
        return ~Exists(revised.filter(self._OVERRIDES, read_date=OuterRef("read_date"), mprn=OuterRef("mprn")))


class SiteDayQuerySet(RevisedQuerySet):
    """Issued site-days. This is the only place that works out who holds a site-day now."""

    _OVERRIDES = Q(revision__gt=OuterRef("revision")) | Q(revision=OuterRef("revision"), supplier_id=UNDONE)

    def first_issues(self) -> Any:
        """Return the row with which each site-day was first issued, before any move. Call it on `history`."""
        has_version = Q(first_version__isnull=False)
        return self.filter(Q(revision=0) | has_version, self._stands_against(has_version))

    def sent_by_portal(self) -> Any:
        """Return the site-days for which the portal has sent a 344, and so may owe a 345."""
        moves = Move.unscoped.filter(read_date=OuterRef("read_date"), mprn=OuterRef("mprn"))
        return self.filter(~Q(consignment__in=Consignment.of_history()) | Exists(moves))

    def current(self, *, with_cancelled: bool = False) -> Any:
        """Return the site-days that have a value, each with `holder_id`, `version`, `move_count` and `is_history`.

        The holder is the supplier that the day last moved to, or else the one that it was first sent to. It is None
        for a day that was withdrawn and sent to nobody else. The database works out only the fields that are fetched.
        """
        moves = Move.unscoped.filter(read_date=OuterRef("read_date"), mprn=OuterRef("mprn")).order_by("-number")
        nobody = Value("")  # tells a withdrawn day from one that has never moved
        moved_to = Subquery(moves.values(taker=Coalesce("to_supplier_id", nobody))[:1])
        rows: Any = self if with_cancelled else self.exclude(supplier_id=CANCELLED)
        return rows.annotate(
            holder_id=NullIf(Coalesce(moved_to, "supplier_id"), nobody),
            version=Coalesce(Subquery(moves.values("to_version")[:1]), "first_version", 1),
            move_count=Coalesce(Subquery(moves.values("number")[:1]), 0),
            is_history=ExpressionWrapper(Q(consignment__in=Consignment.of_history()), BooleanField()),
        )

    def held_by(self, supplier_ids: Collection[str]) -> Any:
        """Return the `current` site-days that any of these suppliers holds."""
        return self.current().filter(holder_id__in=sorted(supplier_ids))


class _LatestManager(models.Manager[Any]):
    def get_queryset(self) -> Any:
        rows: Any = super().get_queryset()
        return rows.as_of()


class _ScopedLatestManager(ScopedManager[Any]):
    def visible_to(self, scope: Scope) -> Any:
        rows: Any = super().visible_to(scope)
        return rows.as_of()


class SiteDay(SiteDayRow):
    """A site-day's value, as a 344 first carried it. `current()` adds who holds it now.

    `unscoped` and `objects` have only the latest row of each site-day, and `history` has them all.
    """

    pk = models.CompositePrimaryKey("read_date", "mprn", "revision")
    revision = models.BigIntegerField(db_default=0, default=0)
    """The ID of the `Revision` that made this row, or 0 for a site-day's first row."""
    first_version = models.SmallIntegerField(null=True)
    """The version of a first issue that is history, or that follows undone history. It is None in any other row."""
    supplier_id = models.CharField(max_length=3)
    reason = models.SmallIntegerField()
    sum_w = models.IntegerField()
    mec_units = models.IntegerField()
    serial = models.CharField(max_length=40)
    load = unindexed_link("intake.Load", null=True)
    """The latest file that had given the day data when it was issued. Data from a later file is late."""
    consignment = unindexed_link("exports.Consignment")
    watts = models.BinaryField()

    holder_id: str | None
    version: int
    """The version that the holder was sent."""
    move_count: int
    is_history: bool
    """Whether the earlier system issued the value. These four are set only on the rows of `current()`."""

    unscoped: ClassVar[Any] = _LatestManager.from_queryset(SiteDayQuerySet)()
    objects: ClassVar[Any] = _ScopedLatestManager.from_queryset(SiteDayQuerySet)()
    history: ClassVar[Any] = SiteDayQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["read_date", "mprn", "revision"], condition=Q(revision__gt=0), name="site_day_revised")
        ]

    @property
    def is_cancelled(self) -> bool:
        return self.supplier_id == CANCELLED


class IssuedRegister(SiteDayRow):
    """A register read, as a 345 first carried it. Its managers and `revision` are as in `SiteDay`."""

    pk = models.CompositePrimaryKey("read_date", "mprn", "revision")
    revision = models.BigIntegerField(db_default=0, default=0)
    wh = models.BigIntegerField()
    serial = models.CharField(max_length=40)
    """The serial on the read itself, which can differ from the meter point's."""
    consignment = unindexed_link("exports.Consignment")

    unscoped: ClassVar[Any] = _LatestManager.from_queryset(RevisedQuerySet)()
    objects: ClassVar[Any] = _ScopedLatestManager.from_queryset(RevisedQuerySet)()
    history: ClassVar[Any] = RevisedQuerySet.as_manager()

    class Meta:
        indexes = [
            models.Index(fields=["read_date", "mprn", "revision"], condition=Q(revision__gt=0), name="register_revised")
        ]


class Move(SiteDayRow):
    """An issued site-day withdrawn from a supplier, sent again to that supplier or another, or both."""

    class Cause(models.TextChoices):
        SUPPLIER = "supplier", "Change of supplier"
        UNREGISTERED = "unregistered", "No supplier is registered"
        DE_ENERGISED = "de-energised", "De-energised"
        NTNP = "ntnp", "NTNP (code 02)"
        RESTORED = "restored", "Counts again"
        REPLACED = "replaced", "Replaced"

    pk = models.CompositePrimaryKey("read_date", "mprn", "number")
    number = models.SmallIntegerField()
    from_supplier_id = models.CharField(max_length=3, null=True)
    to_supplier_id = models.CharField(max_length=3, null=True)
    cause = models.CharField(max_length=12, choices=Cause)
    withdrawal = unindexed_link("exports.Consignment", null=True)
    reissue = unindexed_link("exports.Consignment", null=True)
    from_version = models.SmallIntegerField(db_default=1, default=1)
    to_version = models.SmallIntegerField(db_default=1, default=1)
    """The versions in the withdrawal and in the new 344. A release that had no versions sent every day as 1."""
    from_revision = models.BigIntegerField(db_default=0, default=0)
    to_revision = models.BigIntegerField(db_default=0, default=0)
    """The `revision` of the value that was withdrawn, and of the value that was sent."""


class SupplierTotal(InRoi):
    """A supplier's totals for one read date and reason, so that reports and charts need not read site-days."""

    pk = models.CompositePrimaryKey("read_date", "supplier_id", "reason")
    read_date = models.DateField()
    supplier_id = models.CharField(max_length=3)
    reason = models.SmallIntegerField()
    sent_days = models.IntegerField()
    sent_w = models.BigIntegerField()
    """This and `sent_days` count everything in the supplier's 344s, including re-issues and replacements."""
    withdrawn_days = models.IntegerField()
    withdrawn_w = models.BigIntegerField()
    first_days = models.IntegerField()
    """This and `first_w` count only the days that were issued for the first time."""
    first_w = models.BigIntegerField()
    first_mec_units = models.BigIntegerField()
    """The MECs of the first issues, added up."""
    next_day_days = models.IntegerField()
    """The number of first issues that went in the run of the day after the read date."""

    supplier_field = "supplier_id"


class NotDueDay(SiteDayRow):
    """An issued day that was found to be due nothing, but stays with its supplier. It may be due again by now.

    Reports count waiting days as the days due less the days sent, and check the sites listed here day by day.
    """

    pk = models.CompositePrimaryKey("read_date", "mprn")


class UnmovedDay(SiteDayRow):
    """A day before the cut-over that a backdated change took from a supplier while its history was not loaded."""

    pk = models.CompositePrimaryKey("mprn", "read_date")
    supplier_id = models.CharField(max_length=3)
    """The supplier to which the day was due, and which presumably holds it."""
