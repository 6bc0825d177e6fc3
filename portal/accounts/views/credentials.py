"""The pages for API tokens and SFTP keys."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.db.models import F, Q, QuerySet
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils import timezone

from portal.access import roles
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.accounts import ssh_keys, tokens, users
from portal.accounts.forms import KeyForm, TokenForm
from portal.accounts.models import ApiToken, SshKey
from portal.accounts.views import new_secrets
from portal.delivery.models import SftpService
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import case_filter
from portal.web.listing import Listing
from portal.web.tags import Badge

ISSUERS = roles.STAFF | users.MANAGERS
"""The roles that can add a token or key. Those need no second factor, so a supplier's come from its administrator."""
REVOKERS = roles.EVERYONE - roles.AUDITORS


def _visible(request: Request, kind: type[ApiToken | SshKey]) -> QuerySet[Any]:
    rows = kind.objects.filter(user__in=users.visible_to(request.scope)).select_related("user", "created_by")
    return rows.order_by(F("revoked_at").desc(nulls_first=True), "-id")


def _state(credential: ApiToken | SshKey) -> Badge:
    if credential.revoked_at:
        return Badge("Revoked")
    if isinstance(credential, ApiToken) and credential.expires_at <= timezone.now():
        return Badge("Expired", "warn")
    return Badge("Needs confirming", "warn") if credential.awaits_confirming else Badge("Active", "good")


def _creator(credential: ApiToken | SshKey, scope: Scope) -> str:
    creator = credential.created_by
    if creator is None:
        return "Not recorded"
    is_hidden = scope.is_supplier and creator.role not in roles.SUPPLIERS
    name = "The portal's administrator" if is_hidden else creator.username
    return name if creator.is_active else f"{name} (removed)"


def _listing(request: Request, title: str, kind: Any, own: list[Col], states: dict[str, Any], revoke: str) -> Listing:
    must_ask = request.scope.is_supplier and request.scope.role not in ISSUERS
    advice = "Ask your supplier administrator to add one." if must_ask else "Add one for each system that connects."
    return Listing(
        request,
        title,
        _visible(request, kind),
        [
            Col("Name", "name"),
            Col("Acts as", "user.username"),
            Col("Created by", lambda row: _creator(row, request.scope)),
            *own,
            Col("Added", "created_at", on_page=False),
            Col("Last used", "last_used_at"),
            Col("State", _state),
            Col(
                "Action",
                lambda row: "" if row.revoked_at else "Revoke",
                link=lambda row: reverse(revoke, args=[row.pk]),
                on_page=request.scope.role in REVOKERS,
                in_download=False,
            ),
        ],
        empty=f"There are no {title} yet. {advice}",
        search=["name", "user__username"],
        filters={"state": case_filter("State", states | {"revoked": ("Revoked", ~Q(revoked_at=None))})},
    )


@allow(roles.EVERYONE)
def token_list(request: Request) -> HttpResponseBase:
    now = timezone.now()
    states = {
        "in-force": ("Active", Q(revoked_at=None, awaits_confirming=False, expires_at__gt=now)),
        "expired": ("Expired", Q(revoked_at=None, expires_at__lte=now)),
    }
    own = [Col("Last 4 characters", "ending"), Col("Expires", "expires_at")]
    return _listing(request, "API tokens", ApiToken, own, states, "accounts:revoke-token").response(
        actions=[("New token", reverse("accounts:new-token")), ("API reference", reverse("api:docs"))],
        intro="A token lets a system call the API with one user's access. "
        f"Each token can make up to {settings.API_CALLS_A_MINUTE:,} calls a minute.",
    )


@allow(ISSUERS)
def new_token(request: Request) -> HttpResponse:
    back = reverse("accounts:tokens")

    def issue(data: dict[str, Any]) -> HttpResponse:
        secret = tokens.issue(data["user"], data["name"], data["days"], request.scope)
        page = reverse("accounts:token-secret", args=[tokens.id_of(secret)])
        return new_secrets.redirect_with(request, page, secret=secret)

    form = bound(TokenForm, request, scope=request.scope)
    return form_page(request, form, issue, title="New API token", submit="Create token", cancel=back)


@allow(ISSUERS)
def token_secret(request: Request, token_id: int) -> HttpResponse:
    return new_secrets.page(
        request,
        "accounts/new_token.html",
        title="Copy your token now",
        back=("API tokens", reverse("accounts:tokens")),
        token=get_object_or_404(_visible(request, ApiToken), pk=token_id),
        example=request.build_absolute_uri(reverse("api:files")),
    )


@allow(REVOKERS)
def revoke_token(request: Request, token_id: int) -> HttpResponse:
    token = get_object_or_404(_visible(request, ApiToken), pk=token_id)
    return _revoke(request, token, tokens.revoke, reverse("accounts:tokens"))


@allow(roles.EVERYONE)
def key_list(request: Request) -> HttpResponseBase:
    own = [Col("Fingerprint", "fingerprint")]
    states = {"in-force": ("Active", Q(revoked_at=None, awaits_confirming=False))}
    return _listing(request, "SFTP keys", SshKey, own, states, "accounts:revoke-key").response(
        "accounts/keys.html", actions=[("Add a key", reverse("accounts:new-key"))], service=SftpService.objects.first()
    )


@allow(ISSUERS)
def new_key(request: Request) -> HttpResponse:
    back = reverse("accounts:keys")

    def add(data: dict[str, Any]) -> HttpResponse:
        key = ssh_keys.add(data["user"], data["name"], data["public_key"], request.scope)
        messages.success(
            request, f"The key “{key.name}” has been added. Use it with the SFTP username {key.user.username}."
        )
        return redirect(back)

    form = bound(KeyForm, request, scope=request.scope)
    return form_page(request, form, add, title="Add an SFTP key", submit="Add key", cancel=back)


@allow(REVOKERS)
def revoke_key(request: Request, key_id: int) -> HttpResponse:
    key = get_object_or_404(_visible(request, SshKey), pk=key_id)
    return _revoke(request, key, ssh_keys.revoke, reverse("accounts:keys"))


def _revoke(request: Request, credential: Any, revoke: Callable[..., None], back: str) -> HttpResponse:
    def proceed(data: dict[str, Any]) -> HttpResponse:
        revoke(credential, request.scope)
        messages.success(request, f"“{credential.name}” has been revoked.")
        return redirect(back)

    intro = f"Any system that uses it to connect as {credential.user.username} will lose access. This cannot be undone."
    page = {"title": f"Revoke “{credential.name}”?", "intro": intro, "submit": "Revoke", "cancel": back}
    return form_page(request, bound(forms.Form, request), proceed, danger=True, **page)
