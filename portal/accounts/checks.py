"""The checks of single sign-on that `check --deploy` runs."""

from typing import Any

from django.conf import settings
from django.core import checks
from django.db import DatabaseError

from portal.access.roles import Role
from portal.accounts.models import User


@checks.register(checks.Tags.security, deploy=True)
def provider_answers(**kwargs: Any) -> list[checks.CheckMessage]:
    if not settings.SSO_ISSUER:
        return []
    from portal.accounts import identity_provider  # not at start-up, which every command would pay for

    try:
        identity_provider.discover()
    except identity_provider.Unavailable as error:
        text = f"The identity provider at {settings.SSO_ISSUER} cannot be used. {error.cause}"
        return [checks.Warning(text, hint="Check PORTAL_SSO_ISSUER, and the firewall.", id="accounts.W001")]
    return []


@checks.register(checks.Tags.security, deploy=True)
def local_administrator_can_sign_in(**kwargs: Any) -> list[checks.CheckMessage]:
    if not (settings.SSO_ISSUER and settings.SSO_LOCAL_ADMIN):
        return []
    with_app = User.objects.filter(role=Role.ADMIN, is_active=True, totpdevice__isnull=False)
    try:
        user = with_app.filter(username=settings.SSO_LOCAL_ADMIN).first()
    except DatabaseError:  # such as before `migrate`
        user = None
    if user and user.has_usable_password():
        return []
    text = f"PORTAL_SSO_LOCAL_ADMIN is {settings.SSO_LOCAL_ADMIN!r}, who could not sign in if the provider were down."
    hint = "They must be an administrator with a password and an authenticator app. See create_admin and recover_user."
    return [checks.Warning(text, hint=hint, id="accounts.W002")]
