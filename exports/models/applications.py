"""Customers' applications, notes of delayed meters, and samples drawn for inspection."""

from django.db import models
from django.db.models import Q
from django.utils import timezone

from portal.access.scope import InRoi
from portal.register.mec_field import MecField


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
    """A note of why a site has no smart meter yet (WP0031 point 17). The latest note for a wait is the
    one that counts.
    """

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
    """The MPRNs that the sample was drawn from, packed by `sites.sampling`."""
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
