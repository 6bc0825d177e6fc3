"""The pages on which someone who is not signed in asks for a link and chooses a password."""

from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.auth.views import PasswordResetConfirmView
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse, reverse_lazy

from portal.access.routes import Request, public
from portal.access.scope import SERVER
from portal.accounts import lockout, password_links, tasks
from portal.accounts.forms import ForgottenForm, NewPasswordForm
from portal.operations import audit
from portal.web.forms import bound, form_page


@public
def forgotten(request: Request) -> HttpResponse:
    title, back = "Forgotten password", reverse("accounts:sign-in")
    if not settings.EMAIL_HOST:
        intro = "This portal sends no email. Ask your administrator for a link with which to choose a new password."
        return render(request, "base.html", {"title": title, "intro": intro, "back": ("Sign in", back)})

    @transaction.atomic
    def send(data: dict[str, Any]) -> HttpResponse:
        for user in password_links.note_request(data["email"], lockout.origin(request)):
            tasks.email_password_link.start(SERVER, user_id=user.pk)
        messages.success(request, "If that is a user's address, a link is on its way there.")
        return redirect(back)

    return form_page(request, bound(ForgottenForm, request), send, title=title, submit="Email me a link", cancel=back)


class _ChoosePassword(PasswordResetConfirmView):
    form_class = NewPasswordForm
    template_name = "accounts/choose_password.html"
    title = "Choose your password"
    success_url = reverse_lazy("accounts:sign-in")

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(person=self.user, days=password_links.DAYS, submit="Save password", **kwargs)

    @transaction.atomic
    def form_valid(self, form: Any) -> HttpResponse:
        lockout.clear(form.user)
        audit.record(form.user.username, "Chose a password", form.user.username, lockout.origin(self.request))
        messages.success(self.request, f"Your password is saved. Sign in as {form.user.username}.")
        return super().form_valid(form)


choose = public(_ChoosePassword.as_view())
