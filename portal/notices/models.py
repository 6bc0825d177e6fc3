from django.conf import settings
from django.db import models
from django.db.models import Q

from portal.access.scope import Scoped


class Notice(Scoped):
    """A piece of news for a supplier, from when it was first seen or last grew.

    One process creates notices, so their IDs rise in that order.
    """

    supplier_id = models.CharField(max_length=3)
    kind = models.CharField(max_length=30)
    key = models.CharField(max_length=100)
    text = models.TextField()
    url = models.CharField(max_length=200)
    parts = models.JSONField(default=dict)
    at = models.DateTimeField()
    """When the event happened, or when it was noticed if that is not known."""
    noticed_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True)
    """When its cause ended, or a newer notice took its place."""

    supplier_field = "supplier_id"

    class Meta:
        indexes = [models.Index(fields=["supplier_id", "at"])]
        constraints = [
            models.UniqueConstraint(
                fields=["supplier_id", "kind", "key"], condition=Q(closed_at=None), name="notice_open_once"
            )
        ]


class Subscription(models.Model):
    """A user's choice to be emailed one kind of notice."""

    class Pace(models.TextChoices):
        AT_ONCE = "at-once", "At once"
        DAILY = "daily", "Daily"

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+", db_index=False)
    kind = models.CharField(max_length=30)
    pace = models.CharField(max_length=7, choices=Pace)
    last_notice_id = models.BigIntegerField()
    """Notices up to this ID have been emailed, or came before the subscription."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "kind"], name="subscribed_once")]


class NoticeEmail(models.Model):
    """The notices in an email that is still in the outbox, so that it can be rewritten if one of them ends."""

    email = models.OneToOneField("operations.Email", models.CASCADE, primary_key=True, related_name="+")
    notice_ids = models.JSONField()
