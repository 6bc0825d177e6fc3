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
from portal.accounts import lockout, second_factor
from portal.accounts.forms import ChangePasswordForm, PasswordAgainForm, ReplaceAppForm
from portal.accounts.views import sign_in
from portal.operations import audit
from portal.refusal import Refusal
from portal.web.forms import bound, form_page

_own = allow(roles.EVERYONE, write=roles.EVERYONE)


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
    form = ChangePasswordForm(request.user, request.POST if request.method == "POST" else None)

    def save(data: dict[str, Any]) -> HttpResponse:
        _check_password(request, data["password"])
        with transaction.atomic():
            form.save()
            audit.record(request.scope.actor, "Changed their password", request.scope.actor)
        auth.update_session_auth_hash(request, request.user)
        messages.success(request, "Your password is changed, and you are signed out everywhere else.")
        return redirect("accounts:me")

    return form_page(request, form, save, title="Change password", submit="Change password", cancel=_back())


@_own
def replace_app(request: Request) -> HttpResponse:
    def save(data: dict[str, Any]) -> HttpResponse:
        _check_password(request, data["password"])
        codes = sign_in.activate_app(request, request.user, data["code"])
        return sign_in.recovery_codes_page(request, codes, _back())

    return sign_in.new_app_page(request, request.user, bound(ReplaceAppForm, request), save, _back())


@_own
def recovery_codes(request: Request) -> HttpResponse:
    def make(data: dict[str, Any]) -> HttpResponse:
        _check_password(request, data["password"])
        return sign_in.recovery_codes_page(request, second_factor.new_recovery_codes(request.user), _back())

    page = {"title": "New recovery codes", "intro": "The codes that you have now will stop working."}
    return form_page(request, bound(PasswordAgainForm, request), make, submit="Make new codes", cancel=_back(), **page)


def _back() -> str:
    return reverse("accounts:me")


def _check_password(request: Request, password: str) -> None:
    """Refuse a wrong password, and count it as a failed sign-in, so that an open session cannot be used to guess."""
    username = request.user.username
    if lockout.is_locked_out(request, username):
        raise Refusal("There have been too many wrong passwords. Try again later.")
    if not request.user.check_password(password):
        lockout.count_failure(request, username, "wrong password under My account")
        raise Refusal("That is not your present password.")
