from functools import cached_property

from django.contrib.auth.models import AbstractUser
from django.db import models
from django.db.models import Q
from django.db.models.functions import Lower
from django.utils import timezone

from portal.access.roles import STAFF_MARKETS, SUPPLIERS, Role
from portal.access.scope import Scope


class User(AbstractUser):
    """A person who signs in. A removed user stays, inactive, so that a name in the audit trail is never reused."""

    role = models.CharField(max_length=16, choices=Role)
    suppliers = models.ManyToManyField("register.Supplier", blank=True, related_name="users")
    session_epoch = models.PositiveIntegerField(default=0)
    """A counter that is raised to end all of the user's sessions."""

    class Meta:
        constraints = [
            models.CheckConstraint(condition=~Q(username__contains=" "), name="username_has_no_space"),
            models.UniqueConstraint(Lower("username"), name="username_unique_in_any_case"),
        ]

    def get_session_auth_hash(self) -> str:
        return f"{super().get_session_auth_hash()}.{self.session_epoch}"

    @cached_property
    def scope(self) -> Scope:
        if not self.is_active:
            return Scope()
        if self.role in SUPPLIERS:
            markets = dict(self.suppliers.values_list("id", "market"))
            return Scope(self.username, self.role, frozenset(markets.values()), frozenset(markets))
        return Scope(self.username, self.role, frozenset(STAFF_MARKETS.get(self.role, ())))


class Credential(models.Model):
    """A token or key that lets a system act as a user, with that user's scope."""

    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    name = models.CharField(max_length=60)
    created_at = models.DateTimeField(default=timezone.now)
    last_used_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)
    awaits_confirming = models.BooleanField(default=False, db_default=False)
    """True after a restore, since the credential may have been revoked after the back-up."""

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name


class ApiToken(Credential):
    sha256 = models.CharField(max_length=64, unique=True)
    ending = models.CharField(max_length=4)
    """The token's last characters, by which a person can tell it from another."""
    expires_at = models.DateTimeField()


class SshKey(Credential):
    fingerprint = models.CharField(max_length=60)
    public_key = models.TextField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["user", "fingerprint"], condition=Q(revoked_at=None), name="key_added_once")
        ]
