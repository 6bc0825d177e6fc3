"""The pages of single sign-on: going to the identity provider, and coming back."""

import logging

from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render

from portal.access.routes import Request, public
from portal.accounts import identity_provider, lockout, password_links, second_factor, sso
from portal.accounts.models import User
from portal.accounts.views import sign_in
from portal.operations import audit
from portal.refusal import Refusal

log = logging.getLogger(__name__)


@public
def start(request: Request) -> HttpResponse:
    if not settings.SSO_ISSUER:
        raise Http404
    try:
        return redirect(identity_provider.begin(request, {"onward": sign_in.next_page(request)}))
    except Refusal as refusal:
        return _failure_page(request, refusal)


def start_linking(request: Request, user: User, onward: str) -> HttpResponse:
    """Answer a form by sending a user to the provider to be linked. They have proved who they are, by their app too.

    A browser applies the policy's `form-action 'self'` to a form's redirects, so this page moves on by itself.
    """
    link = {"user_id": user.pk, "proof": password_links.TOKENS.make_token(user)}
    purpose = {"onward": onward, "link": link, "gave_code": second_factor.is_set_up(user)}
    try:
        url = identity_provider.begin(request, purpose, ask_again=True)
    except Refusal as refusal:
        return _failure_page(request, refusal)
    response = render(request, "accounts/sso_redirect.html", {"title": "Sign in with your work account", "url": url})
    response["Refresh"] = f"0; url={url}"
    return response


@public
def callback(request: Request) -> HttpResponse:
    if not settings.SSO_ISSUER:
        raise Http404
    purpose = identity_provider.purpose_of(request)
    if purpose is None:
        cause = "This sign-in has expired, was already used, or was started in another browser. Start again."
        return _failure_page(request, Refusal(cause))
    subject = ""
    try:
        subject = identity_provider.finish(request)
        user = sso.link(**purpose["link"], subject=subject) if "link" in purpose else sso.user_for(subject)
    except Refusal as refusal:
        account = f" as {subject}" if subject else ""
        detail = f"{lockout.origin(request)}, by single sign-on{account}: {refusal.message.partition('. ')[0]}"
        actor = User.objects.get(pk=purpose["link"]["user_id"]).username if "link" in purpose else lockout.UNKNOWN
        audit.record(actor, "Failed to sign in", detail=detail)
        return _failure_page(request, refusal)
    if "link" in purpose:
        messages.success(request, "Your work account is linked. From now on, use it to sign in to the portal.")
    needs_code = not (settings.SSO_TRUST_SECOND_FACTOR or purpose.get("gave_code"))
    return sign_in.admit(request, user, purpose["onward"], issuer=settings.SSO_ISSUER, needs_code=needs_code)


def _failure_page(request: Request, refusal: Refusal) -> HttpResponse:
    title, status = "Single sign-on did not work", 400
    if isinstance(refusal, identity_provider.Unavailable):
        log.error("The identity provider cannot be used: %s", refusal.cause)
        title, status = "Single sign-on is unavailable", 503
    return render(request, "accounts/sso_failure.html", {"title": title, "cause": refusal.message}, status=status)
