"""The large tables are keyed by read date and then MPRN, so a day's work touches only that day's pages.

To read one site, name its dates: `filter(read_date__among=days, mprn=mprn)`.
"""

from typing import Any

from django.db import models
from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from portal import moved
from portal.access.scope import InRoi
from portal.register.mec_field import MecField
from portal.register.models import Period


def _unindexed_link(to: str, null: bool = False) -> Any:
    """A link from a large table, where an index and a constraint would double the cost of a row."""
    return models.ForeignKey(to, models.DO_NOTHING, null=null, db_index=False, db_constraint=False, related_name="+")


class OfSiteDay(InRoi):
    """A supplier sees these rows for the days on which it is registered, as the register stands now."""

    read_date = models.DateField()
    mprn = models.BigIntegerField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.mprn} on {self.read_date}"

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        day = OuterRef("read_date")
        registered = Period.unscoped.filter(mprn=OuterRef("mprn"), first_day__lte=day, last_day__gte=day)
        return Exists(registered.filter(supplier_id__in=sorted(supplier_ids)))


# What the register says


class Standing(InRoi):
    """`rules.Standing`, kept up to date for every ROI site that has ever had an MEC."""

    pk = models.CompositePrimaryKey("mprn", "first_day")
    mprn = models.BigIntegerField()
    first_day = models.DateField()
    last_day = models.DateField()
    supplier_id = models.CharField(max_length=3, null=True)
    mec_units = models.BigIntegerField()
    serial = models.CharField(max_length=40)
    reason = models.SmallIntegerField()
    spell_began = models.DateField(null=True)
    left_out = models.SmallIntegerField()

    supplier_field = "supplier_id"

    class Meta:
        indexes = [
            models.Index(fields=["reason", "spell_began"], condition=Q(reason__gte=70), name="standing_unmetered"),
            models.Index(
                fields=["last_day", "first_day", "reason", "supplier_id"],
                condition=Q(reason__lt=110),
                name="standing_counted",
            ),
        ]


# What the meters say


class DayRead(OfSiteDay):
    """The latest loaded value of each of a site-day's intervals."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    flaw = models.SmallIntegerField()
    """The `Reason` that rules the day out whatever its MEC, or 0."""
    peak_w = models.IntegerField()
    serial = models.CharField(max_length=40)
    load = _unindexed_link("intake.Load")
    watts = models.BinaryField()
    sum_w = models.BigIntegerField(null=True)
    """Of the intervals above zero. None in a row of format version 1."""


class RegisterRead(OfSiteDay):
    """The export register at the end of a read date."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    wh = models.BigIntegerField()
    serial = models.CharField(max_length=40)
    load = _unindexed_link("intake.Load")


class LoadedDate(models.Model):
    """A read date to which a load gave something, so that undoing the load knows where to look."""

    pk = models.CompositePrimaryKey("load_id", "read_date")
    load_id = models.BigIntegerField()
    read_date = models.DateField()


class ReplacedRead(models.Model):
    """A `DayRead` or a `RegisterRead` as it was before a load replaced it."""

    replaced_by = models.ForeignKey("intake.Load", models.DO_NOTHING, db_constraint=False, related_name="+")
    read_date = models.DateField()
    mprn = models.BigIntegerField()
    serial = models.CharField(max_length=40)
    load = models.ForeignKey("intake.Load", models.DO_NOTHING, db_constraint=False, related_name="+")
    flaw = models.SmallIntegerField(null=True)
    peak_w = models.IntegerField(null=True)
    sum_w = models.BigIntegerField(null=True)
    watts = models.BinaryField(null=True)
    wh = models.BigIntegerField(null=True)


class UnmatchedReads(InRoi):
    """An MPRN whose reads came while it had no meter point, or no MEC. The queues check whether that still holds."""

    mprn = models.BigIntegerField(primary_key=True)
    first_day = models.DateField()
    last_day = models.DateField()
    last_export_day = models.DateField(null=True)


# Runs, and what they have yet to do


class Run(InRoi):
    class Kind(models.TextChoices):
        DAILY = "daily", "Daily run"
        BACKFILL = "backfill", "Backfill"
        RECOVERY = "recovery", "Recovery"

    kind = models.CharField(max_length=8, choices=Kind)
    run_date = models.DateField()
    first_day = models.DateField()
    last_day = models.DateField()
    """With `first_day`, the read dates that it may issue."""
    unseen_from = models.DateField()
    """From this date it looks at every site, and before it only at open days and rechecks."""
    deem_missing = models.BooleanField(default=False)
    parameter_revision = models.BigIntegerField()
    actor = models.CharField(max_length=150)
    started_at = models.DateTimeField(default=timezone.now)
    finished_at = models.DateTimeField(null=True)
    holds = models.BooleanField(null=True)
    """Whether it holds its deemed metered days. Settled once, before anything is issued."""
    released_by = models.CharField(max_length=150, blank=True)
    released_at = models.DateTimeField(null=True)
    counts = models.JSONField(default=dict)


class Portion(models.Model):
    """Some sites on some dates: one transaction, which any worker can take."""

    class Stage(models.IntegerChoices):
        PLANNED = 0
        SURVEYED = 1
        ISSUED = 2

    run = models.ForeignKey(Run, models.CASCADE, related_name="portions")
    first_mprn = models.BigIntegerField()
    last_mprn = models.BigIntegerField()
    read_dates = models.JSONField()
    stage = models.SmallIntegerField(choices=Stage, default=Stage.PLANNED)
    counts = models.JSONField(default=dict)


class OpenDay(OfSiteDay):
    """A site-day that the next run must look at again."""

    class State(models.TextChoices):
        WAITING = "waiting", "Waiting for data"
        HELD = "held", "Held"
        DOUBTED = "doubted", "Doubted"
        RELEASED = "released", "Released"
        ACCEPTED = "accepted", "Accepted as read"
        REGISTER_CAME = "register", "Register read came"

    pk = models.CompositePrimaryKey("read_date", "mprn")
    state = models.CharField(max_length=8, choices=State)
    run = _unindexed_link("exports.Run", null=True)
    """The run that held or doubted it."""
    reason = models.SmallIntegerField(null=True)
    """The `Reason` for which it waits. None for want of good data."""
    # The rest are of a whole day that is not believed, as the last run found it.
    likely_cause = models.SmallIntegerField(null=True)
    load = _unindexed_link("intake.Load", null=True)
    sum_w = models.BigIntegerField(null=True)
    mec_units = models.BigIntegerField(null=True)
    span_w = models.BigIntegerField(null=True)
    advance_wh = models.BigIntegerField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["run", "read_date"], condition=Q(state="held"), name="open_day_held"),
            models.Index(fields=["read_date"], condition=Q(state="register"), name="open_day_register"),
            models.Index(fields=["read_date", "mprn"], condition=Q(state="doubted"), name="open_day_doubted"),
        ]


class Decision(InRoi):
    """Staff's word on some doubted or held days."""

    as_actual = models.BooleanField()
    reason = models.TextField()
    actor = models.CharField(max_length=150)
    made_at = models.DateTimeField(default=timezone.now)


class DecidedDay(OfSiteDay):
    """The latest decision on a site-day."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    decision = _unindexed_link("exports.Decision")
    load = _unindexed_link("intake.Load", null=True)
    """The file whose whole day was in question, if one was."""


class Recheck(models.Model):
    """Past days of a site whose standing has changed since a run saw them."""

    mprn = models.BigIntegerField(db_index=True)
    first_day = models.DateField()
    last_day = models.DateField()
    run = models.ForeignKey(Run, models.CASCADE, null=True, related_name="rechecks")


# What was issued. The database refuses to change it.


class Consignment(models.Model):
    """One file of a run. Rows point here, because a file is named only as its transaction ends."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="consignments")
    file = models.OneToOneField("delivery.IssuedFile", models.PROTECT, null=True, related_name="+")


class SiteDay(OfSiteDay):
    """A site-day as it was first issued in a 344."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    supplier_id = models.CharField(max_length=3)
    reason = models.SmallIntegerField()
    sum_w = models.IntegerField()
    mec_units = models.IntegerField()
    serial = models.CharField(max_length=40)
    load = _unindexed_link("intake.Load", null=True)
    """The latest file that had given it data by then. Data from a later one is late."""
    consignment = _unindexed_link("exports.Consignment")
    watts = models.BinaryField()


class IssuedRegister(OfSiteDay):
    """A register read as it was first issued in a 345."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    wh = models.BigIntegerField()
    serial = models.CharField(max_length=40)
    """As the read gave it."""
    consignment = _unindexed_link("exports.Consignment")


class Move(OfSiteDay):
    """An issued site-day withdrawn from one supplier, sent to another, or both."""

    class Cause(models.TextChoices):
        SUPPLIER = "supplier", "Change of supplier"
        UNREGISTERED = "unregistered", "No supplier is registered"
        DE_ENERGISED = "de-energised", "De-energised"
        NTNP = "ntnp", "NTNP (code 02)"
        RESTORED = "restored", "Counts again"

    pk = models.CompositePrimaryKey("read_date", "mprn", "number")
    number = models.SmallIntegerField()
    from_supplier_id = models.CharField(max_length=3, null=True)
    to_supplier_id = models.CharField(max_length=3, null=True)
    cause = models.CharField(max_length=12, choices=Cause)
    withdrawal = _unindexed_link("exports.Consignment", null=True)
    reissue = _unindexed_link("exports.Consignment", null=True)


class DoubtedRead(OfSiteDay):
    """A `rules.Doubt`, listed for staff."""

    pk = models.CompositePrimaryKey("read_date", "mprn", "doubt")
    doubt = models.SmallIntegerField()
    detail = models.CharField(max_length=200)
    accepted_wh = models.BigIntegerField(null=True)
    """A held-back register reading that staff have checked, and that may be sent."""
    rejected_wh = models.BigIntegerField(null=True)
    """One that they have found to be wrong."""
    judged_wh = models.BigIntegerField(null=True)
    """The reading that was held back. None in a row of format version 1."""

    class Meta:
        indexes = [
            models.Index(
                fields=["read_date", "mprn", "doubt"], condition=Q(doubt__lte=2) | Q(doubt=5), name="doubt_holding"
            )
        ]


class DayCount(InRoi):
    """What one portion first issued for a read date, so that charts need not count site-days."""

    read_date = models.DateField(db_index=True)
    actual = models.IntegerField()
    deemed = models.IntegerField()
    actual_w = models.BigIntegerField()
    deemed_w = models.BigIntegerField()
    actual_mec_units = models.BigIntegerField(null=True)
    """The MECs of the actual days, added up. None in a row of format version 1."""

    class Meta:
        db_table = "exports_tally"


class SupplierTotal(InRoi):
    """What a supplier was sent for a read date and a reason, so that reports need not read site-days."""

    pk = models.CompositePrimaryKey("read_date", "supplier_id", "reason")
    read_date = models.DateField()
    supplier_id = models.CharField(max_length=3)
    reason = models.SmallIntegerField()
    sent_days = models.IntegerField()
    sent_w = models.BigIntegerField()
    """With `sent_days`, all that its 344s carried, re-issues too."""
    withdrawn_days = models.IntegerField()
    withdrawn_w = models.BigIntegerField()
    first_days = models.IntegerField()
    """Those of the days sent that were first issues."""
    next_day_days = models.IntegerField()
    """Those of the first issues that went in a run of D+1."""

    supplier_field = "supplier_id"


class UndueDay(OfSiteDay):
    """An issued day that was found to be due nothing, and yet stays with its supplier. It may be due again by now.

    Reports take waiting days to be those due less those sent, and look closer at the sites that are listed here.
    """

    pk = models.CompositePrimaryKey("read_date", "mprn")


# What is left over. `doubt.leftovers` keeps these true.


class UnpaidDay(OfSiteDay):
    """A day with export reads that is due nothing. It is keyed by MPRN first, since it is listed by site."""

    pk = models.CompositePrimaryKey("mprn", "read_date")
    sum_w = models.BigIntegerField()
    reason = models.SmallIntegerField()


class Discrepancy(InRoi):
    """An issued site-day that the rules would now give another value."""

    class Cause(models.TextChoices):
        LATE_DATA = "late", "Meter data came late"
        MEC = "mec", "The MEC was corrected"
        FACT = "fact", "A fact of the meter point was corrected"

    pk = models.CompositePrimaryKey("read_date", "mprn")
    read_date = models.DateField()
    mprn = models.BigIntegerField()
    supplier_id = models.CharField(max_length=3, null=True)
    """Who holds the day. None while it waits to be moved."""
    issued_w = models.BigIntegerField()
    now_w = models.BigIntegerField(null=True)
    """None while the meter's figures are doubted, which a later register read may clear. Such a row is not listed."""
    cause = models.CharField(max_length=4, choices=Cause)
    reason = models.SmallIntegerField()
    """The `Reason` that it would have now."""

    supplier_field = "supplier_id"

    class Meta:
        indexes = [models.Index(fields=["read_date", "mprn"], condition=Q(now_w=None), name="discrepancy_doubted")]

    def __str__(self) -> str:
        return f"{self.mprn} on {self.read_date}"


class DateToReview(models.Model):
    """A read date on which every site is to be reviewed for the two lists above, after the next daily run."""

    read_date = models.DateField(primary_key=True)


# Staff's paperwork


class Application(InRoi):
    """A customer's NC6 or NC7 form. It changes nothing until it is processed (WP0031 point 2)."""

    class Form(models.TextChoices):
        NC6 = "NC6", "NC6 (microgeneration)"
        NC7 = "NC7", "NC7 (minigeneration)"

    class State(models.TextChoices):
        WAITING = "waiting", "Waiting"
        PROCESSED = "processed", "Processed"
        CLOSED = "closed", "Closed unprocessed"

    mprn = models.BigIntegerField(db_index=True)
    form = models.CharField(max_length=3, choices=Form)
    reference = models.CharField(max_length=40)
    received_on = models.DateField()
    mec_kw = MecField()
    phases = models.SmallIntegerField()
    recorded_by = models.CharField(max_length=150)
    state = models.CharField(max_length=9, choices=State, default=State.WAITING, db_index=True)
    decided_on = models.DateField(null=True)
    decided_by = models.CharField(max_length=150, blank=True)
    note = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["reference"], condition=~Q(state="closed"), name="one_form_a_reference"),
            models.UniqueConstraint(fields=["mprn"], condition=Q(state="waiting"), name="one_waiting_form_a_site"),
        ]

    def __str__(self) -> str:
        return f"{self.form} form {self.reference}"


class MeterDelay(InRoi):
    """Why a site's smart meter is not in yet (WP0031 point 17). The latest for a spell stands."""

    class Cause(models.TextChoices):
        SAFETY = "safety", "Safety or technical issue"
        REVENUE = "revenue", "Revenue protection"
        ACCESS = "access", "No access on the day"
        NETWORK = "network", "Network issue, such as a storm"
        OTHER = "other", "Other"

    mprn = models.BigIntegerField(db_index=True)
    spell_began = models.DateField()
    cause = models.CharField(max_length=7, choices=Cause)
    note = models.TextField(blank=True)
    actor = models.CharField(max_length=150)
    recorded_at = models.DateTimeField(default=timezone.now)


class AuditSample(InRoi):
    """NC6 installations drawn for inspection (WP0031 point 9), with all that is needed to draw them again."""

    first_day = models.DateField()
    last_day = models.DateField()
    seed = models.CharField(max_length=32, unique=True)
    size = models.IntegerField()
    population_size = models.IntegerField()
    population = models.BinaryField()
    """The MPRNs that it was drawn from, packed by `sampling`."""
    actor = models.CharField(max_length=150)
    drawn_at = models.DateTimeField(default=timezone.now)


class SampledSite(InRoi):
    sample = models.ForeignKey(AuditSample, models.PROTECT, related_name="+")
    position = models.IntegerField()
    mprn = models.BigIntegerField()
    mec_kw = MecField()
    phases = models.SmallIntegerField()
    valid_from = models.DateField()
    reference = models.CharField(max_length=40, blank=True)


__getattr__ = moved.old_names(__name__)
