"""Models for work in progress. Unlike a run's results, these rows are replaced and deleted."""

from decimal import Decimal

from django.db import models

from portal.access.scope import InRoi
from settlement import rules
from settlement.models.runs import Run, RunDates


class Batch(models.Model):
    """Some sites on some dates, which any worker can sum. A batch is deleted once its run is written."""

    run_key = models.CharField(max_length=32, db_index=True)
    """Groups the batches of one run, which has no ID yet, and names the lock that the run's process holds."""
    first_mprn = models.BigIntegerField()
    last_mprn = models.BigIntegerField()
    first_day = models.DateField()
    last_day = models.DateField()
    parameter_revision = models.BigIntegerField()
    value_revision = models.BigIntegerField(db_default=0, default=0)
    last_approved_day_id = models.BigIntegerField()
    sums = models.BinaryField(null=True)


class ChangedDay(InRoi):
    """The difference that a new run would make for a supplier, on an approved date whose inputs have changed."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="+")
    settlement_date = models.DateField()
    supplier_id = models.CharField(max_length=3, blank=True)
    """Empty for the import of units that no supplier has."""
    causes = models.JSONField()
    moved = models.JSONField(null=True)
    """An `ExportChange`, as of the last review of sites."""
    adjusted_change = models.CharField(max_length=40)
    import_change = models.CharField(max_length=40)
    """Both changes are in kWh, as exact text."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["settlement_date", "supplier_id"], name="one_change_a_day")]

    @property
    def export_change_w(self) -> int:
        return sum(self.moved["watts"]) if self.moved else 0

    @property
    def net_change_mwh(self) -> Decimal:
        return rules.net_mwh(Decimal(self.adjusted_change), Decimal(self.import_change))


class BlockedRun(RunDates):
    """The report of the latest attempt at a run that could not be drafted."""

    tried_by = models.CharField(max_length=150)
    tried_at = models.DateTimeField()
    blockers = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kind", "first_day", "last_day"], name="one_report_a_run")]
