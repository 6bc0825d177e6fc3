"""The base models of work that needs approval. `approvals` has the steps."""

from typing import Any, ClassVar

from django.db import models
from django.utils import timezone

from portal.access.scope import Scoped


class Draft(Scoped):
    """A base for work that is a draft until it is approved or discarded. Each subclass has its own `Approval`."""

    author = models.CharField(max_length=150)
    drafted_at = models.DateTimeField(default=timezone.now)
    discarded_by = models.CharField(max_length=150, blank=True)

    noun: ClassVar[str]
    """What messages and the audit trail call the work, such as "settlement run"."""
    approval: Any

    class Meta:
        abstract = True

    @property
    def label(self) -> str:
        return f"{self.noun} {self.pk}"

    @property
    def is_approved(self) -> bool:
        return hasattr(self, "approval")

    @property
    def is_draft(self) -> bool:
        return not (self.is_approved or self.discarded_by)

    @property
    def how_discarded(self) -> str:
        return f"discarded by {self.discarded_by}"


class Approval(models.Model):
    """A base for the record of an approval. A subclass adds a one-to-one field with `related_name="approval"`."""

    approver = models.CharField(max_length=150)
    approved_at = models.DateTimeField(default=timezone.now)
    job_id = models.BigIntegerField(null=True)

    class Meta:
        abstract = True
