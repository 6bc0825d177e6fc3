"""The sign-in pages. A user is not signed in until their password or single sign-on, and then their code, are right."""

import base64
import time
from typing import Any

import segno
from django import forms
from django.conf import settings
from django.contrib import auth, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.crypto import constant_time_compare
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from portal.access.routes import Request, public
from portal.accounts import lockout, middleware, sealing, second_factor
from portal.accounts.forms import CodeForm, NewAppForm, SignInForm
from portal.accounts.models import User
from portal.accounts.views import new_secrets
from portal.market.wording import counted
from portal.operations import audit
from portal.refusal import Refusal
from portal.web.forms import bound, form_page

HALFWAY = "halfway"
"""The session key for a user who has given their password or used single sign-on, and has yet to give a code."""
HALFWAY_SECONDS = 15 * 60
NEW_KEY = "new_authenticator_key"
FEW_RECOVERY_CODES = 3


@public
def sign_in(request: Request) -> HttpResponse:
    onward = next_page(request)
    mismatch = "The username or password is wrong."
    if settings.SSO_ISSUER:
        mismatch += (
            f" Staff {'must' if settings.SSO_REQUIRED else 'who use single sign-on'} sign in with their work account."
        )

    def check_password(data: dict[str, Any]) -> HttpResponse:
        if lockout.is_locked_out(request, data["username"]):
            return lockout.page(request)
        user = auth.authenticate(request, **data)
        if not isinstance(user, User):
            lockout.record_failure(request, data["username"], "wrong username or password")
            raise Refusal(mismatch)
        if not user.may_use_password:  # answered like a wrong password, so as not to confirm a guess
            lockout.count_failure(request, user.username, "a password, but they must use single sign-on")
            raise Refusal(mismatch)
        return admit(request, user, onward)

    if request.user.is_authenticated and request.method != "POST":
        return redirect(onward)
    form = bound(SignInForm, request)
    if settings.SSO_ISSUER:
        del form.fields["username"].widget.attrs["autofocus"]  # single sign-on comes first on the page
    context = {"next": onward, "offers_sso": bool(settings.SSO_ISSUER), "requires_sso": settings.SSO_REQUIRED}
    return form_page(request, form, check_password, "accounts/sign_in.html", **context)


def next_page(request: Request) -> str:
    """Return the page that was asked for before signing in, if it is one of the portal's, or else Home."""
    onward = request.POST.get("next") or request.GET.get("next", "")
    is_ours = onward.startswith("/") and onward.isprintable() and url_has_allowed_host_and_scheme(onward, None)
    return onward if is_ours else reverse("home")


def admit(request: Request, user: User, onward: str, *, issuer: str = "", needs_code: bool = True) -> HttpResponse:
    """Take a user on to their code, or sign them in. They gave their password, or the provider `issuer` named them."""
    auth.logout(request)
    request.session[middleware.ISSUER] = issuer
    has_app = second_factor.is_set_up(user)
    if needs_code and (has_app or not settings.DEMO):
        request.session[HALFWAY] = {"id": user.pk, "hash": user.get_session_auth_hash(), "at": time.time()}
        request.session["onward"] = onward
        return redirect("accounts:code" if has_app else "accounts:set-up")
    _begin_session(request, user)
    request.session[middleware.PASSWORD_ONLY] = needs_code
    return redirect(onward)


@public
def code(request: Request) -> HttpResponse:
    user = _halfway_user(request)
    if user is None:
        return _start_again(request)

    def check_code(data: dict[str, Any]) -> HttpResponse:
        if lockout.is_locked_out(request, user.username):
            return lockout.page(request)
        if not second_factor.accepts(user, data["code"]):
            lockout.count_failure(request, user.username, "wrong code")
            raise Refusal(second_factor.WRONG_CODE)
        _begin_session(request, user)
        if (left := second_factor.recovery_codes_left(user)) <= FEW_RECOVERY_CODES:
            messages.warning(
                request, f"You have {counted(left, 'recovery code')} left. Create new codes under My account."
            )
        return redirect(request.session.pop("onward"))

    context = {"title": "Enter your code", "submit": "Sign in", "cancel": reverse("accounts:sign-in")}
    return form_page(request, bound(CodeForm, request), check_code, "accounts/code.html", **context)


@public
def set_up(request: Request) -> HttpResponse:
    user = _halfway_user(request)
    if user is None:
        return _start_again(request)
    if second_factor.is_set_up(user):
        return redirect("accounts:code")

    def finish(data: dict[str, Any]) -> HttpResponse:
        codes = activate_app(request, user, data["code"])
        _begin_session(request, user)
        return show_recovery_codes(request, codes, request.session.pop("onward"))

    return new_app_page(request, user, bound(NewAppForm, request), finish, reverse("accounts:sign-in"))


@public
@require_POST
def sign_out(request: Request) -> HttpResponse:
    if request.user.is_authenticated:
        audit.record(request.user.username, "Signed out", detail=lockout.origin(request))
    auth.logout(request)
    messages.success(request, "You have signed out.")
    return redirect("accounts:sign-in")


def new_app_key(request: Request) -> str:
    """Return the key for the app that this session is setting up."""
    return sealing.unseal(request.session.setdefault(NEW_KEY, sealing.seal(second_factor.new_key())))


def new_app_page(request: Request, user: User, form: forms.BaseForm, act: Any, cancel: str) -> HttpResponse:
    key = new_app_key(request)
    letters = base64.b32encode(bytes.fromhex(key)).decode()
    return form_page(
        request,
        form,
        act,
        "accounts/new_app.html",
        title="Set up your authenticator app",
        submit="Use this app",
        cancel=cancel,
        picture=segno.make(second_factor.app_link(user, key)).svg_data_uri(scale=4, light="#fff"),
        key=" ".join(letters[start : start + 4] for start in range(0, len(letters), 4)),
    )


def activate_app(request: Request, user: User, code: str) -> list[str]:
    codes = second_factor.set_up(user, new_app_key(request), code)
    del request.session[NEW_KEY]
    return codes


def show_recovery_codes(request: Request, codes: list[str], onward: str) -> HttpResponse:
    """Redirect to the page that shows new codes. `onward` can be too long for their cookie, so the session holds it."""
    request.session["after_recovery_codes"] = onward
    return new_secrets.redirect_with(request, reverse("accounts:new-recovery-codes"), codes=codes)


def _halfway_user(request: Request) -> User | None:
    halfway = request.session.get(HALFWAY)
    if not halfway or time.time() - halfway["at"] > HALFWAY_SECONDS:
        return None
    user = User.objects.filter(pk=halfway["id"], is_active=True).first()
    return user if user and constant_time_compare(user.get_session_auth_hash(), halfway["hash"]) else None


def _start_again(request: Request) -> HttpResponse:
    if not request.user.is_authenticated:
        messages.info(request, "Your sign-in has timed out. Start again.")
    return redirect("accounts:sign-in")


def _begin_session(request: Request, user: User) -> None:
    request.session.pop(HALFWAY, None)
    auth.login(request, user, "django.contrib.auth.backends.ModelBackend")
    method = ", by single sign-on" if request.session.get(middleware.ISSUER) else ""
    audit.record(user.username, "Signed in", detail=lockout.origin(request) + method)
