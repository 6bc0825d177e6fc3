from contextlib import suppress
from typing import Any

from django.core.cache import cache
from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.db.models import Q
from django.utils import timezone

from portal.access.scope import Scoped
from portal.market.parties import MARKETS
from portal.operations.drafts import Approval, Draft
from portal.store.commit_order import InCommitOrder


class MarketScoped(Scoped):
    """A base for rows that staff see by market. A row with no market is seen only by those who see both."""

    market = models.CharField(max_length=3, blank=True)

    class Meta:
        abstract = True

    @classmethod
    def of_markets(cls, markets: frozenset[str]) -> Any:
        return Q() if markets.issuperset(MARKETS) else Q(market__in=sorted(markets))


class AuditEvent(InCommitOrder, MarketScoped):
    at = models.DateTimeField(default=timezone.now, db_index=True)
    actor = models.CharField(max_length=150)
    action = models.CharField(max_length=60)
    subject = models.CharField(max_length=200, blank=True)
    detail = models.TextField(blank=True)

    class Meta:
        # Each filter of the audit page finds its rows already in time order.
        indexes = [
            models.Index(fields=[*fields, "at"], name=f"audit_by_{'_'.join(fields)}")
            for fields in (["market"], ["action"], ["market", "action"], ["actor"], ["subject"])
        ]

    @property
    def mprn_text(self) -> str:
        """Return the text that may name meter points, for the access log."""
        return f"{self.subject} {self.detail}"


class Job(MarketScoped):
    """One piece of work that was asked for, on the web, by a command or by the schedule."""

    class State(models.TextChoices):
        QUEUED = "queued", "Queued"
        RUNNING = "running", "Running"
        DONE = "done", "Done"
        REFUSED = "refused", "Refused"
        FAILED = "failed", "Failed"

    name = models.CharField(max_length=60)
    title = models.CharField(max_length=200)
    arguments = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    actor = models.CharField(max_length=150)
    supplier_id = models.CharField(max_length=3, blank=True)
    state = models.CharField(max_length=8, choices=State, default=State.QUEUED, db_index=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    setbacks = models.PositiveSmallIntegerField(default=0)
    """How many of the attempts met an outage."""
    outcome = models.TextField(blank=True)
    link = models.CharField(max_length=200, blank=True)
    result: Any = models.JSONField(null=True)
    """Details of the outcome that a job keeps for its own page or API call. Most jobs keep none."""
    created_at = models.DateTimeField(default=timezone.now)
    started_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    supplier_field = "supplier_id"

    class Meta:
        indexes = [models.Index(fields=["name", "id"])]

    @property
    def is_open(self) -> bool:
        return self.state in (self.State.QUEUED, self.State.RUNNING)

    @property
    def mprn_text(self) -> str:
        """Return the outcome's first line, which lists show and which may name meter points, for the access log."""
        return self.outcome.partition("\n")[0]

    @property
    def progress_key(self) -> str:
        """Return the cache key of the job's progress. In the store, the job's open transaction would hide it."""
        return f"job-progress:{self.pk}"

    @property
    def progress(self) -> tuple[int, int] | None:
        with suppress(Exception):  # a page does without it when the cache is down
            return cache.get(self.progress_key) if self.is_open else None
        return None


class ParameterValue(models.Model):
    """A value that staff gave a parameter from a date. The latest entry for a date stands."""

    name = models.CharField(max_length=60, db_index=True)
    effective_from = models.DateField()
    value = models.CharField(max_length=60)
    actor = models.CharField(max_length=150)
    recorded_at = models.DateTimeField(default=timezone.now)


class ParameterChange(MarketScoped, Draft):
    """A new value for a parameter that decides payments, with the effect that its author and approver were shown."""

    name = models.CharField(max_length=60)
    title = models.CharField(max_length=100)
    old_value = models.CharField(max_length=60)
    value = models.CharField(max_length=60)
    effective_from = models.DateField()
    last_day = models.DateField()
    """The day before the parameter's next change, or `clock.FOREVER`."""
    reason = models.TextField()
    effect: Any = models.JSONField()
    """A list of `EffectTable`."""
    entry = models.OneToOneField(ParameterValue, models.PROTECT, null=True, related_name="change")
    """The value that approval stored."""

    noun = "parameter change"

    def __str__(self) -> str:
        return f"Change {self.pk}: {self.title}"


class ParameterApproval(Approval):
    change = models.OneToOneField(ParameterChange, models.PROTECT, related_name="approval")


class Incident(models.Model):
    """An alert, from when it was first seen until it passed, so that staff are emailed once."""

    key = models.CharField(max_length=100)
    text = models.TextField()
    opened_at = models.DateTimeField(default=timezone.now)
    told_at = models.DateTimeField(null=True)
    email = models.ForeignKey("Email", models.SET_NULL, null=True, related_name="+")
    """Its email, for as long as that is in the outbox."""
    closed_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["key"], condition=Q(closed_at=None), name="incident_open_once")]


class Email(models.Model):
    """An email that the mail server has yet to take. See `mail`."""

    addresses = models.JSONField()
    """The recipients who do not have it yet."""
    subject = models.CharField(max_length=150)
    text = models.TextField()
    message_id = models.TextField()
    posted_at = models.DateTimeField(default=timezone.now)
    paused_until = models.DateTimeField(null=True)
    cause = models.CharField(max_length=300, blank=True)


class Restore(models.Model):
    """One restore of a back-up. See `restores`."""

    second = models.BigIntegerField(primary_key=True)
    """The time of the restore, as a number from which names and IDs are made."""
    backed_up_at = models.DateTimeField()
    restored_at = models.DateTimeField()
    resumed_at = models.DateTimeField(null=True)
    resumed_by = models.CharField(max_length=150, blank=True)


class Cutover(models.Model):
    """The take-over from an earlier system. A store has one row, or none if it replaced nothing. See `cutover`."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    first_day = models.DateField()
    """The cut-over date, which is the first date that belongs to the portal."""
    live_at = models.DateTimeField(null=True)
    live_by = models.CharField(max_length=150, blank=True)
    differences = models.PositiveBigIntegerField(default=0)
    """How many differences from the earlier system were accepted at go-live."""
    reason = models.TextField(blank=True)

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(id=1), name="one_cutover")]


class Pause(models.Model):
    """The latest pause that staff gave a scheduled job. The audit trail has the earlier ones."""

    name = models.CharField(max_length=60, primary_key=True)
    reason = models.TextField()
    paused_at = models.DateTimeField()
    paused_by = models.CharField(max_length=150)
    resumed_at = models.DateTimeField(null=True)
