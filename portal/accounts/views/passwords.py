"""The pages on which someone who is not signed in asks for a link, and uses it."""

from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.views import PasswordResetConfirmView
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse, reverse_lazy

from portal.access.routes import Request, public
from portal.access.scope import SERVER
from portal.accounts import lockout, password_links, reauthentication, second_factor, tasks
from portal.accounts.forms import CodeForm, ForgottenForm, NewPasswordForm
from portal.accounts.models import User
from portal.accounts.views import sso
from portal.operations import audit
from portal.web.forms import bound, form_page


@public
def forgotten(request: Request) -> HttpResponse:
    title, back = "Reset your password", reverse("accounts:sign-in")
    if not settings.EMAIL_HOST:
        intro = "This portal does not send email. Ask your administrator for a link to choose a new password."
        return render(request, "base.html", {"title": title, "intro": intro, "back": ("Sign in", back)})

    @transaction.atomic
    def send(data: dict[str, Any]) -> HttpResponse:
        for user in password_links.note_request(data["email"], lockout.origin(request)):
            tasks.email_password_link.start(SERVER, user_id=user.pk)
        messages.success(request, "If that address belongs to a user with a password, we are emailing them a link.")
        return redirect(back)

    intro = "We will email you a link to choose a new password."
    if settings.SSO_ISSUER:
        intro += " If you use single sign-on, ask your organisation's IT service desk instead."
    form = bound(ForgottenForm, request)
    return form_page(request, form, send, title=title, intro=intro, submit="Email me a link", cancel=back)


class _UseLink(PasswordResetConfirmView):
    """The page that a link opens. Staff may set up single sign-on in place of a password, or may have to."""

    form_class = NewPasswordForm
    token_generator = password_links.TOKENS
    template_name = "accounts/choose_password.html"
    title = "Choose your password"
    success_url = reverse_lazy("accounts:sign-in")

    def get(self, request: Any, *args: Any, **kwargs: Any) -> HttpResponse:
        return _sso_page(request, self.user) or super().get(request, *args, **kwargs)

    def post(self, request: Any, *args: Any, **kwargs: Any) -> HttpResponse:
        return _sso_page(request, self.user) or super().post(request, *args, **kwargs)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(person=self.user, days=password_links.DAYS, submit="Save password", **kwargs)

    @transaction.atomic
    def form_valid(self, form: Any) -> HttpResponse:
        lockout.clear(form.user)
        audit.record(form.user.username, "Chose a password", form.user.username, lockout.origin(self.request))
        messages.success(self.request, f"Your password has been saved. Sign in as {form.user.username}.")
        return super().form_valid(form)


choose = public(_UseLink.as_view())


def _sso_page(request: Request, user: User) -> HttpResponse | None:
    """Return the page that sets up single sign-on, or None if the user is choosing a password."""
    if not user.may_use_sso or (user.may_use_password and "sso" not in request.GET):
        return None
    has_app = second_factor.is_set_up(user)

    def proceed(data: dict[str, Any]) -> HttpResponse:
        if has_app:  # or a link alone would get past the app, where the provider's second factor is trusted
            reauthentication.check_code(request, user, data["code"])
        return sso.start_linking(request, user, reverse("home"))

    return form_page(
        request,
        bound(CodeForm if has_app else forms.Form, request),
        proceed,
        title="Set up single sign-on",
        intro=f"Next you will sign in with your work account. It will be linked to your portal user, {user.username}.",
        submit="Continue",
        cancel=request.path if user.may_use_password else "",
    )
