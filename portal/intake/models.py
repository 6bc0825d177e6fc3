from django.db import models
from django.utils import timezone

from portal.intake.effects import Line
from portal.intake.report import CONFIRM, Finding, Summary
from portal.operations.models import Job, MarketScoped
from portal.store.blobs import Original
from portal.store.commit_order import InCommitOrder


class Load(MarketScoped, Original, InCommitOrder):
    """One file that was given to the portal, with its original bytes and its report."""

    class State(models.TextChoices):
        QUEUED = "queued", "Queued"
        LOADED = "loaded", "Loaded"
        PASSED_OVER = "passed-over", "Skipped"
        REFUSED = "refused", "Refused"
        PREVIEWED = "previewed", "Not applied yet"
        HELD = "held", "Held"
        BEHIND = "behind", "Behind a held file"
        DISCARDED = "discarded", "Discarded"
        UNDONE = "undone", "Undone"

    kind = models.CharField(max_length=30)
    name = models.CharField(max_length=200)
    actor = models.CharField(max_length=150)
    received_at = models.DateTimeField(default=timezone.now)
    state = models.CharField(max_length=12, choices=State, default=State.QUEUED)
    summary = models.TextField(blank=True)
    rows = models.BigIntegerField(default=0)
    rows_set_aside = models.BigIntegerField(default=0)
    warnings = models.BigIntegerField(default=0)
    to_confirm = models.BigIntegerField(default=0)
    """How many things need confirming or, once the file is loaded, were confirmed."""
    applied_at = models.DateTimeField(null=True)
    """When the file was loaded, which for one that waited is long after it came. It is None for older loads."""
    job = models.OneToOneField(Job, models.SET_NULL, null=True, related_name="+")
    """The job that loads a file from the web, the API or the inbox."""
    is_feed = models.BooleanField(default=False)
    """Whether the file came by the inbox or the API, with nobody watching."""
    dealt_with_by = models.CharField(max_length=150, blank=True)
    """The user who took the file's rows set aside, or its refusal, off the list of work."""
    dealt_with_at = models.DateTimeField(null=True)
    dealt_with_note = models.CharField(max_length=500, blank=True)
    unpacked_size = models.BigIntegerField(null=True)
    unpacked_sha256 = models.CharField(max_length=64, blank=True, default="")
    """The checksum of an archive's content, since a file is seldom packed to the same bytes twice."""
    unknown_columns = models.TextField(blank=True, default="")
    effects = models.JSONField(null=True)
    """The load's effects, or its preview's, as `effects.Line`s. It is None for a file of the first release."""
    preview_hash = models.CharField(max_length=64, blank=True, default="")
    """The `Effects.hash` of the latest preview."""
    needs_reason_for = models.TextField(blank=True, default="")
    has_waited = models.BooleanField(default=False)
    """Whether the file was held, or was behind a held file. Later feeds may then have to follow it."""
    decided_by = models.CharField(max_length=150, blank=True, default="")
    """The user who applied or discarded the file after its preview."""
    reason = models.CharField(max_length=500, blank=True, default="")
    undone_by = models.CharField(max_length=150, blank=True, default="")
    undone_at = models.DateTimeField(null=True)
    undo_summary = models.TextField(blank=True, default="")
    undo_effects = models.JSONField(null=True)

    @property
    def has_failed(self) -> bool:
        """Whether the job ended without loading or refusing the file."""
        return self.state == self.State.QUEUED and self.job is not None and not self.job.is_open

    @property
    def outcome(self) -> str:
        if self.has_failed and self.job:
            return f"Nothing was loaded, because the job stopped. {self.job.outcome}"
        if self.awaits_decision:
            return f"Nothing is loaded until staff apply this file. It would then give these totals. {self.summary}"
        return self.summary

    @property
    def mprn_text(self) -> str:
        """Return the text that may name meter points, for the access log."""
        return self.summary

    @property
    def awaits_decision(self) -> bool:
        return self.state in (self.State.PREVIEWED, self.State.HELD)

    def causes_to_confirm(self) -> list[Finding]:
        rows = self.problems.filter(severity=CONFIRM).order_by("id")
        return [Finding(*row) for row in rows.values_list("row", "column", "cause", "severity")]

    @property
    def totals(self) -> Summary:
        return Summary.of(self.summary)

    @property
    def undo_totals(self) -> Summary:
        return Summary.of(self.undo_summary)

    @property
    def effect_lines(self) -> list[Line]:
        return [Line(*line) for line in self.effects or ()]

    @property
    def undo_lines(self) -> list[Line]:
        return [Line(*line) for line in self.undo_effects or ()]


class JournalEntry(models.Model):
    """The rows of one table that a load changed, by primary key. See `journal`."""

    load = models.ForeignKey(Load, models.CASCADE, related_name="+")
    model = models.CharField(max_length=100)
    before = models.JSONField()
    after = models.JSONField()


class Problem(models.Model):
    load = models.ForeignKey(Load, models.CASCADE, related_name="problems")
    row = models.BigIntegerField(null=True)
    column = models.CharField(max_length=200, blank=True)
    cause = models.TextField()
    severity = models.CharField(max_length=10)

    def __str__(self) -> str:
        return str(Finding(self.row, self.column, self.cause, self.severity))

    @property
    def mprn_text(self) -> str:
        """Return the text that may name meter points, for the access log."""
        return self.cause
