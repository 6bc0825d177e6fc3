from functools import cached_property

from django.conf import settings
from django.contrib.auth.models import AbstractUser
from django.db import models
from django.db.models import Q
from django.db.models.functions import Lower
from django.utils import timezone

from portal.access.roles import READERS, STAFF_MARKETS, SUPPLIERS, Role
from portal.access.scope import Scope


class User(AbstractUser):
    """A person who signs in. A removed user stays, inactive, so that a name in the audit trail is never reused."""

    role = models.CharField(max_length=16, choices=Role)
    suppliers = models.ManyToManyField("register.Supplier", blank=True, related_name="users")
    session_epoch = models.PositiveIntegerField(default=0)
    """A counter that is raised to end all of the user's sessions."""
    link_salt = models.CharField(max_length=32, default="", db_default="")
    """A random value that is replaced to end the user's password links."""
    link_shown_to = models.CharField(max_length=150, default="", db_default="")
    """The username of the manager who was shown the latest link, because it could not be emailed."""
    sso_issuer = models.TextField(default="", db_default="")
    sso_subject = models.CharField(max_length=255, default="", db_default="")
    """With `sso_issuer`, the user's account at an identity provider. A user who has one has no password."""

    class Meta:
        constraints = [
            models.CheckConstraint(condition=~Q(username__contains=" "), name="username_has_no_space"),
            models.UniqueConstraint(Lower("username"), name="username_unique_in_any_case"),
            models.UniqueConstraint(
                fields=["sso_issuer", "sso_subject"], condition=~Q(sso_subject=""), name="sso_account_linked_once"
            ),
        ]

    def get_session_auth_hash(self) -> str:
        return f"{super().get_session_auth_hash()}.{self.session_epoch}"

    @property
    def is_local_admin(self) -> bool:
        """Return whether this is the administrator who keeps a password for when the identity provider is down."""
        return bool(settings.SSO_ISSUER) and self.username == settings.SSO_LOCAL_ADMIN and self.role == Role.ADMIN

    @property
    def may_use_sso(self) -> bool:
        return bool(settings.SSO_ISSUER) and self.role in READERS and not self.is_local_admin

    @property
    def uses_sso(self) -> bool:
        """Return whether the user is linked to the current identity provider. A link to an earlier one does nothing."""
        return bool(self.sso_subject) and self.sso_issuer == settings.SSO_ISSUER

    @property
    def may_use_password(self) -> bool:
        return not (self.uses_sso or (settings.SSO_REQUIRED and self.may_use_sso))

    @property
    def can_sign_in(self) -> bool:
        return self.is_active and (self.uses_sso or (self.may_use_password and self.has_usable_password()))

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
    created_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    """The user who created it, and who may therefore hold its secret."""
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
    next_sha256 = models.CharField(max_length=64, unique=True, null=True)
    """The hash of a secret from a rotation, which replaces `sha256` when it is first used."""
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
