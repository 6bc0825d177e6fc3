"""The pages under My account."""

from typing import Any

from django.conf import settings
from django.contrib import auth, messages
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.accounts import reauthentication, second_factor
from portal.accounts.forms import ChangePasswordForm, IdentityForm, ReplaceAppForm
from portal.accounts.views import new_secrets, sign_in, sso
from portal.operations import audit
from portal.web.forms import bound, form_page

_own = allow(roles.EVERYONE, write=roles.EVERYONE)
_NO_APP = "You use single sign-on, and do not need an authenticator app or recovery codes for the portal."


@allow(roles.EVERYONE)
def account(request: Request) -> HttpResponse:
    context = {
        "title": "My account",
        "person": request.user,
        "has_app": second_factor.is_set_up(request.user),
        "codes_left": second_factor.recovery_codes_left(request.user),
        "idle_minutes": settings.SESSION_IDLE_SECONDS // 60,
        "hours": settings.SESSION_COOKIE_AGE // 3600,
    }
    return render(request, "accounts/me.html", context)


@_own
def change_password(request: Request) -> HttpResponse:
    if request.user.uses_sso:
        return _not_needed(request, "You use single sign-on, so you have no portal password.")
    form = ChangePasswordForm(request.user, request.POST if request.method == "POST" else None)

    def save(data: dict[str, Any]) -> HttpResponse:
        _check_identity(request, data)
        with transaction.atomic():
            form.save()
            audit.record(request.scope.actor, "Changed their password", request.scope.actor)
        auth.update_session_auth_hash(request, request.user)
        messages.success(request, "Your password has been changed. You have been signed out in other browsers.")
        return redirect("accounts:me")

    return form_page(request, form, save, title="Change password", submit="Change password", cancel=_back())


@_own
def replace_app(request: Request) -> HttpResponse:
    if request.user.uses_sso and not second_factor.is_set_up(request.user):
        return _not_needed(request, _NO_APP)

    def save(data: dict[str, Any]) -> HttpResponse:
        second_factor.check_new_app(sign_in.new_app_key(request), data["code"])  # before a current code is spent
        _check_identity(request, data)
        return sign_in.show_recovery_codes(request, sign_in.activate_app(request, request.user, data["code"]), _back())

    return sign_in.new_app_page(request, request.user, bound(ReplaceAppForm, request, user=request.user), save, _back())


@_own
def recovery_codes(request: Request) -> HttpResponse:
    if request.user.uses_sso and not second_factor.is_set_up(request.user):
        return _not_needed(request, _NO_APP)

    def make(data: dict[str, Any]) -> HttpResponse:
        _check_identity(request, data)
        return sign_in.show_recovery_codes(request, second_factor.new_recovery_codes(request.user), _back())

    form = bound(IdentityForm, request, user=request.user)
    page = {"title": "Create new recovery codes", "intro": "Your current recovery codes will stop working."}
    return form_page(request, form, make, submit="Create new codes", cancel=_back(), **page)


@allow(roles.EVERYONE)
def new_recovery_codes(request: Request) -> HttpResponse:
    return new_secrets.page(request, "accounts/recovery_codes.html", title="Save your recovery codes")


@_own
def link_sso(request: Request) -> HttpResponse:
    if request.user.uses_sso:
        return _not_needed(request, "You already use single sign-on.")
    if not request.user.may_use_sso:
        return _not_needed(request, "Single sign-on is not available for your account.")

    def proceed(data: dict[str, Any]) -> HttpResponse:
        _check_identity(request, data)
        return sso.start_linking(request, request.user, _back())

    intro = "Next you will sign in with your work account. It will replace your portal password, which stops working."
    form = bound(IdentityForm, request, user=request.user)
    return form_page(
        request, form, proceed, title="Set up single sign-on", intro=intro, submit="Continue", cancel=_back()
    )


def _back() -> str:
    return reverse("accounts:me")


def _not_needed(request: Request, reason: str) -> HttpResponse:
    messages.info(request, reason)
    return redirect(_back())


def _check_identity(request: Request, data: dict[str, Any]) -> None:
    if request.user.uses_sso:
        reauthentication.check_code(request, request.user, data["current_code"])
    else:
        reauthentication.check_password(request, request.user, data["password"])
