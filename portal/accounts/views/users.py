"""The pages about users, for those who manage them and for the auditor."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.db.models import Q
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.roles import Role
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.accounts import lockout, password_links, second_factor, users
from portal.accounts.forms import InvitationForm, RemovalForm, UserForm
from portal.accounts.models import ApiToken, User
from portal.accounts.views import new_secrets
from portal.market.wording import counted
from portal.register.models import Supplier
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import case_filter, choice_filter
from portal.web.listing import Listing
from portal.web.tags import Badge

_view = allow(users.MANAGERS | roles.AUDITORS)
_manage = allow(users.MANAGERS)
_STATES = {
    "active": ("Active", "good"),
    "invited": ("Invited", "info"),
    "needs-link": ("Needs a new link", "warn"),
    "locked": ("Locked out", "bad"),
    "removed": ("Removed", "plain"),
}


def _url(user: User) -> str:
    return reverse("accounts:user", args=[user.pk])


def _user(request: Request, user_id: int) -> User:
    return get_object_or_404(users.visible_to(request.scope), pk=user_id)


def _state(user: User, locked: set[str]) -> str:
    if not user.is_active:
        return "removed"
    if user.username in locked:
        return "locked"
    if user.can_sign_in:
        return "active"
    return "needs-link" if user.sso_subject or user.has_usable_password() else "invited"


def _badge(user: User, locked: set[str]) -> Badge:
    return Badge(*_STATES[_state(user, locked)])


def _method(user: User) -> str:
    """Return how a user signs in, or an empty string if they cannot."""
    return "" if not user.can_sign_in else "Single sign-on" if user.uses_sso else "Password"


@_view
def user_list(request: Request) -> HttpResponseBase:
    scope, locked = request.scope, lockout.locked_usernames()
    state_of = {user.pk: _state(user, locked) for user in users.visible_to(scope)}
    states = {
        state: (label, Q(pk__in=[pk for pk in state_of if state_of[pk] == state]))
        for state, (label, _) in _STATES.items()
    }
    shown_roles = [(role.value, role.label) for role in Role if scope.is_staff or role in roles.SUPPLIERS]
    supplier_ids = Supplier.objects.visible_to(scope).values_list("id", flat=True)
    listing = Listing(
        request,
        "Users",
        users.visible_to(scope).prefetch_related("suppliers").order_by("-is_active", "username"),
        [
            Col("Username", "username", link=_url),
            Col("Name", User.get_full_name),
            Col("Email address", "email", on_page=False),
            Col("Role", lambda user: user.get_role_display()),
            Col("Supplier IDs", lambda user: " ".join(supplier.pk for supplier in user.suppliers.all())),
            Col("Last signed in", "last_login"),
            Col("Signs in with", _method, on_page=scope.is_staff and bool(settings.SSO_ISSUER)),
            Col("State", lambda user: _badge(user, locked)),
        ],
        empty="There are no users yet.",
        search=["username", "first_name", "last_name", "email"],
        filters={
            "role": choice_filter("Role", "role", shown_roles),
            "supplier": choice_filter("Supplier ID", "suppliers", supplier_ids),
            "state": case_filter("State", states),
        },
    )
    intro = "" if scope.is_staff else "You can manage a user if you have all of their supplier IDs."
    return listing.response(actions=[("Invite a user", reverse("accounts:invite"))], intro=intro)


@_view
def user_page(request: Request, user_id: int) -> HttpResponse:
    user, locked = _user(request, user_id), lockout.locked_usernames()
    is_other, has_app = user != request.user, second_factor.is_set_up(user)
    offers = [
        ("Unlock", "unlock", user.is_active and user.username in locked),
        ("Edit", "edit-user", user.is_active),
        (_link_action(user), "password-link", user.is_active and (is_other or not user.uses_sso)),
        ("Reset authenticator app", "reset-app", is_other and has_app),
        ("Remove", "remove-user", is_other and user.is_active),
        ("Restore", "restore-user", not user.is_active),
    ]
    actions = [(label, reverse(f"accounts:{name}", args=[user.pk])) for label, name, offered in offers if offered]
    context = {
        "title": user.username,
        "back": ("Users", reverse("accounts:users")),
        "actions": actions if request.scope.role in users.MANAGERS else [],
        "person": user,
        "state": _badge(user, locked),
        "method": _method(user),
        "has_app": has_app,
    }
    return render(request, "accounts/user.html", context)


@_manage
def invite(request: Request) -> HttpResponse:
    form = bound(InvitationForm, request, scope=request.scope)

    def save(data: dict[str, Any]) -> HttpResponse:
        return _send_or_show_link(request, users.invite(data["username"], form.details(), request.scope))

    intro = f"The user gets a link to set up their sign-in. It works once, within {password_links.DAYS} days."
    cancel = reverse("accounts:users")
    return form_page(request, form, save, title="Invite a user", intro=intro, submit="Invite", cancel=cancel)


@_manage
def edit(request: Request, user_id: int) -> HttpResponse:
    user = _user(request, user_id)
    form = bound(UserForm, request, scope=request.scope, initial=users.details_of(user)._asdict())

    def save(data: dict[str, Any]) -> HttpResponse:
        result = users.change(user, form.details(), request.scope)
        messages.success(request, f"The changes to {user.username} have been saved.")
        _warn_of_revoked(request, result.revoked)
        return _send_or_show_link(request, user) if result.needs_link else redirect(_url(user))

    intro = (
        "Adding a supplier ID or choosing a new staff role revokes this user's API tokens and SFTP keys. "
        "Taking access away revokes any that they created for users who still have that access."
    )
    return form_page(request, form, save, title=f"Edit {user.username}", intro=intro, submit="Save", cancel=_url(user))


@_manage
def remove(request: Request, user_id: int) -> HttpResponse:
    user, managed = _user(request, user_id), set(users.managed_by(request.scope))
    created = [one for one in users.created_for_others(user) if one.user in managed]

    def proceed(data: dict[str, Any]) -> HttpResponse:
        revoked = users.remove(user, request.scope, keep_created=data.get("keep_created", False))
        messages.success(request, f"{user.username} has been removed.")
        _warn_of_revoked(request, revoked)
        return redirect(_url(user))

    return form_page(
        request,
        bound(RemovalForm if created else forms.Form, request),
        proceed,
        "accounts/remove_user.html",
        title=f"Remove {user.username}?",
        intro="The user will be signed out. Their API tokens and SFTP keys will stop working immediately.",
        created=[("API token" if isinstance(one, ApiToken) else "SFTP key", one) for one in created],
        submit="Remove user",
        danger=True,
        cancel=_url(user),
    )


@_manage
def restore(request: Request, user_id: int) -> HttpResponse:
    intro = "The user gets a link to set up their sign-in again. Their old API tokens and SFTP keys stay revoked."
    user = _user(request, user_id)
    return _confirm(request, user, users.restore, f"Restore {user.username}?", intro, "Restore user")


@_manage
def unlock(request: Request, user_id: int) -> HttpResponse:
    intro = "This clears the user's failed sign-ins, so that they can try again now."
    user = _user(request, user_id)
    done = f"{user.username} can try to sign in again."
    return _confirm(request, user, users.unlock, f"Unlock {user.username}?", intro, "Unlock user", done=done)


@_manage
def password_link(request: Request, user_id: int) -> HttpResponse:
    user = _user(request, user_id)
    if user.uses_sso:
        title = f"Unlink single sign-on for {user.username}?"
        intro = "The user will be signed out, and their work account will no longer work here. They get a new link."
        return _confirm(request, user, users.renew_link, title, intro, _link_action(user), danger=True)
    intro = "The user gets a link to set up their sign-in again. Any earlier link stops working."
    if user.can_sign_in:
        intro += " Their current password works until they use the link."
    return _confirm(
        request, user, users.renew_link, f"Create a sign-in link for {user.username}?", intro, "Create link"
    )


@_manage
def link_to_pass_on(request: Request, user_id: int) -> HttpResponse:
    user = _user(request, user_id)
    return new_secrets.page(
        request,
        "accounts/password_link.html",
        title=f"Give this link to {user.username}",
        back=(user.username, _url(user)),
        person=user,
        mail_failed=bool(settings.EMAIL_HOST),
        days=password_links.DAYS,
    )


@_manage
def reset_app(request: Request, user_id: int) -> HttpResponse:
    user = _user(request, user_id)
    title = f"Reset the authenticator app for {user.username}?"
    intro = (
        "Do this if the user has lost both their phone and their recovery codes. "
        "First confirm that the request came from them, for example by phoning them."
    )
    done = f"{user.username} has been signed out, and their authenticator app has been reset."
    return _confirm(request, user, users.reset_authenticator, title, intro, "Reset app", done=done, danger=True)


def _confirm(
    request: Request,
    user: User,
    act: Callable[[User, Scope], None],
    title: str,
    intro: str,
    submit: str,
    *,
    done: str = "",
    danger: bool = False,
) -> HttpResponse:
    """Ask for confirmation, then act on a user. Afterwards show `done`, or if it is empty give a password link."""

    def proceed(data: dict[str, Any]) -> HttpResponse:
        act(user, request.scope)
        return _done(request, user, done) if done else _send_or_show_link(request, user)

    page = {"title": title, "intro": intro, "submit": submit, "cancel": _url(user)}
    return form_page(request, bound(forms.Form, request), proceed, danger=danger, **page)


def _link_action(user: User) -> str:
    return "Unlink single sign-on" if user.uses_sso else "New sign-in link"


def _done(request: Request, user: User, message: str) -> HttpResponse:
    messages.success(request, message)
    return redirect(_url(user))


def _warn_of_revoked(request: Request, count: int) -> None:
    if count:
        revoked = counted(count, "token or key was", "tokens or keys were")
        messages.warning(request, f"{revoked} revoked. Create replacements for any systems that still need access.")


def _send_or_show_link(request: Request, user: User) -> HttpResponse:
    if password_links.try_to_send(user):
        return _done(request, user, f"A link was emailed to {user.email}. It expires in {password_links.DAYS} days.")
    link = password_links.url_to_pass_on(user, request.scope.actor)
    return new_secrets.redirect_with(request, reverse("accounts:user-link", args=[user.pk]), link=link)
