"""Export runs, their batches, and the site-days that later runs must look at again."""

from datetime import date

from django.db import models
from django.db.models import Q
from django.utils import timezone

from exports.models.base import SiteDayRow, unindexed_link
from portal.access.scope import InRoi


class Run(InRoi):
    class Kind(models.TextChoices):
        DAILY = "daily", "Daily run"
        BACKFILL = "backfill", "Backfill"
        RECOVERY = "recovery", "Recovery"
        REPLACEMENT = "replace", "Replacement run"
        HISTORY = "history", "Load of history"

    kind = models.CharField(max_length=8, choices=Kind)
    run_date = models.DateField()
    first_day = models.DateField()
    last_day = models.DateField()
    """The run may issue read dates from `first_day` to this one."""
    taken_over = models.JSONField(default=list)
    """The dates before the cut-over on which a daily run also issues whatever the history lacks."""
    unseen_from = models.DateField()
    """From this date the run looks at every site. Before it, the run looks only at open days and rechecks."""
    deem_missing = models.BooleanField(default=False)
    parameter_revision = models.BigIntegerField()
    actor = models.CharField(max_length=150)
    started_at = models.DateTimeField(default=timezone.now)
    finished_at = models.DateTimeField(null=True)
    holds = models.BooleanField(null=True)
    """Whether the run holds back the metered days that it would deem. This is settled before anything is issued."""
    released_by = models.CharField(max_length=150, blank=True)
    released_at = models.DateTimeField(null=True)
    counts = models.JSONField(default=dict)
    load = models.OneToOneField("intake.Load", models.PROTECT, null=True, related_name="+")
    """The file of a load of history."""

    def covers(self, day: date) -> bool:
        """Return whether the run may issue a date's days for the first time."""
        return day >= self.first_day or day.isoformat() in self.taken_over


class Batch(models.Model):
    """A range of sites on some dates of a run. Any worker can take a batch, and issues it in one transaction."""

    class Stage(models.IntegerChoices):
        PLANNED = 0
        SURVEYED = 1
        ISSUED = 2

    run = models.ForeignKey(Run, models.CASCADE, related_name="batches")
    first_mprn = models.BigIntegerField()
    last_mprn = models.BigIntegerField()
    read_dates = models.JSONField()
    stage = models.SmallIntegerField(choices=Stage, default=Stage.PLANNED)
    counts = models.JSONField(default=dict)


ON_HOLD = Q(state="doubted") | Q(state="held")
"""The open days that wait for staff. SQLite would not match a list of states to the partial index."""


class OpenDay(SiteDayRow):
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
    run = unindexed_link("exports.Run", null=True)
    """The run that held or doubted the day."""
    reason = models.SmallIntegerField(null=True)
    """The `Reason` for which the day waits. It is None if the day lacks good data."""
    # The remaining fields describe a doubted day's figures, as the last run saw them.
    likely_cause = models.SmallIntegerField(null=True)
    load = unindexed_link("intake.Load", null=True)
    sum_w = models.BigIntegerField(null=True)
    mec_units = models.BigIntegerField(null=True)
    span_w = models.BigIntegerField(null=True)
    advance_wh = models.BigIntegerField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["run", "read_date"], condition=Q(state="held"), name="open_day_held"),
            models.Index(fields=["read_date"], condition=Q(state="register"), name="open_day_register"),
            models.Index(fields=["read_date", "mprn"], condition=Q(state="doubted"), name="open_day_doubted"),
            models.Index(
                fields=["likely_cause", "read_date", "mprn", "state"], condition=ON_HOLD, name="open_day_on_hold"
            ),
        ]


class Decision(InRoi):
    """A decision by staff to issue some doubted or held days as read, or to deem them."""

    as_actual = models.BooleanField()
    reason = models.TextField()
    actor = models.CharField(max_length=150)
    made_at = models.DateTimeField(default=timezone.now)


class DecidedDay(SiteDayRow):
    """The latest decision on a site-day."""

    pk = models.CompositePrimaryKey("read_date", "mprn")
    decision = unindexed_link("exports.Decision")
    load = unindexed_link("intake.Load", null=True)
    """The file whose figures were in doubt, if the day had all its intervals."""


class Recheck(models.Model):
    """A range of a site's past days whose entitlement has changed since a run saw them."""

    mprn = models.BigIntegerField(db_index=True)
    first_day = models.DateField()
    last_day = models.DateField()
    run = models.ForeignKey(Run, models.CASCADE, null=True, related_name="rechecks")
