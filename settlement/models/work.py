"""Work in hand. None of it is final."""

from decimal import Decimal

from django.db import models

from portal.access.scope import InRoi
from settlement import rules
from settlement.models.runs import OfDates, Run


class Batch(models.Model):
    """Some sites on some dates, which any worker can sum. It lasts only until its run is written."""

    run_key = models.CharField(max_length=32, db_index=True)
    """Shared by the parts of one run, and the name of the lock that its process holds."""
    first_mprn = models.BigIntegerField()
    last_mprn = models.BigIntegerField()
    first_day = models.DateField()
    last_day = models.DateField()
    parameter_revision = models.BigIntegerField()
    last_approved_day_id = models.BigIntegerField()
    sums = models.BinaryField(null=True)


class ChangedDay(InRoi):
    """What a new run would change for a supplier, on a date whose inputs are not those of its latest run."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="+")
    settlement_date = models.DateField()
    supplier_id = models.CharField(max_length=3, blank=True)
    """Empty for the import of units that no supplier has."""
    causes = models.JSONField()
    moved = models.JSONField(null=True)
    """A `Moved`, as of the last review of sites."""
    adjusted_change = models.CharField(max_length=40)
    import_change = models.CharField(max_length=40)
    """Both are kWh, as exact text."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["settlement_date", "supplier_id"], name="one_change_a_day")]

    @property
    def export_change_w(self) -> int:
        return sum(self.moved["watts"]) if self.moved else 0

    @property
    def net_change_mwh(self) -> Decimal:
        return rules.net_mwh(Decimal(self.adjusted_change), Decimal(self.import_change))


class BlockedRun(OfDates):
    """The report of the latest attempt at a run that could not be drafted."""

    tried_by = models.CharField(max_length=150)
    tried_at = models.DateTimeField()
    blockers = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kind", "first_day", "last_day"], name="one_report_a_run")]
