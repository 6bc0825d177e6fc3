"""The inputs to the rules: each site's entitlements from the register, and its meter reads."""

from datetime import date

from django.db import models
from django.db.models import Q

from exports import rules
from exports.models.base import SiteDayRow, unindexed_link
from portal.access.scope import InRoi
from portal.register.models import in_force


class SiteEntitlement(InRoi):
    """A stored `rules.Entitlement`. These are kept up to date for every ROI site that has ever had an MEC."""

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
            models.Index(fields=["reason", "spell_began"], condition=Q(reason__gte=70), name="entitlement_no_meter"),
            models.Index(
                fields=["last_day", "first_day", "reason", "supplier_id"],
                condition=Q(reason__lt=110),
                name="entitlement_counted",
            ),
        ]

    @staticmethod
    def due_on(day: date, terms: rules.Terms) -> Q:
        """Return a filter for the entitlements that are due a value on a date: `rules.reason_on` in SQL."""

        def reasons_due(spell_began: date | None) -> Q:
            outcomes = {int(reason): rules.reason_on(day, reason, spell_began, terms) for reason in rules.Reason}
            return Q(reason__in=[reason for reason, outcome in outcomes.items() if rules.is_due(outcome)])

        start = rules.latest_overdue_start(day, terms)
        return in_force(day) & (reasons_due(None) | reasons_due(start) & Q(spell_began__lte=start))


class DayRead(SiteDayRow):
    """The latest loaded value of each of a site-day's intervals."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    flaw = models.SmallIntegerField()
    """The `Reason` that rules the day out whatever its MEC, or 0."""
    peak_w = models.IntegerField()
    serial = models.CharField(max_length=40)
    load = unindexed_link("intake.Load")
    watts = models.BinaryField()
    sum_w = models.BigIntegerField(null=True)
    """The sum of the intervals above zero. It is None in a row of format version 1."""
    file_peak_w = models.IntegerField(null=True)
    """The power that too many of the meter's days passed in the file that gave this day, or None if too few failed
    the peak test. The file is wrong for the meter while this is above the site's ceiling.
    """


class RegisterRead(SiteDayRow):
    """The export register at the end of a read date."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    wh = models.BigIntegerField()
    serial = models.CharField(max_length=40)
    load = unindexed_link("intake.Load")


class LoadedDate(models.Model):
    """A read date for which a load stored reads, so that undoing the load knows where to look."""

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
    file_peak_w = models.IntegerField(null=True)
    watts = models.BinaryField(null=True)
    wh = models.BigIntegerField(null=True)


class UnmatchedReads(InRoi):
    """An MPRN whose reads came while it had no meter point, or no MEC. The queues check whether that still holds."""

    mprn = models.BigIntegerField(primary_key=True)
    first_day = models.DateField()
    last_day = models.DateField()
    last_export_day = models.DateField(null=True)
