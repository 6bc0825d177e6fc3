"""The pages about users, for those who manage them and for the auditor."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.db.models import Q
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.roles import Role
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.accounts import lockout, password_links, second_factor, users
from portal.accounts.forms import InvitationForm, UserForm
from portal.accounts.models import User
from portal.register.models import Supplier
from portal.web.forms import bound, form_page
from portal.web.listing import Col, Listing, case_filter, choice_filter
from portal.web.tags import Badge

_view = allow(users.MANAGERS | roles.AUDITORS)
_manage = allow(users.MANAGERS)


def _url(user: User) -> str:
    return reverse("accounts:user", args=[user.pk])


def _user(request: Request, user_id: int) -> User:
    return get_object_or_404(users.visible_to(request.scope), pk=user_id)


def _state(user: User, locked: set[str]) -> Badge:
    if not user.is_active:
        return Badge("Removed")
    if user.username in locked:
        return Badge("Locked out", "bad")
    return Badge("Active", "good") if user.has_usable_password() else Badge("Invited", "info")


@_view
def user_list(request: Request) -> HttpResponseBase:
    scope, locked = request.scope, lockout.locked_usernames()
    invited = Q(password__startswith=UNUSABLE_PASSWORD_PREFIX)
    states = {
        "active": ("Active", Q(is_active=True) & ~invited),
        "invited": ("Invited", Q(is_active=True) & invited),
        "locked": ("Locked out", Q(is_active=True, username__in=locked)),
        "removed": ("Removed", Q(is_active=False)),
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
            Col("State", lambda user: _state(user, locked)),
        ],
        empty="There is no user yet.",
        search=["username", "first_name", "last_name", "email"],
        filters={
            "role": choice_filter("Role", "role", shown_roles),
            "supplier": choice_filter("Supplier ID", "suppliers", supplier_ids),
            "state": case_filter("State", states),
        },
    )
    intro = "" if scope.is_staff else "You manage the users whose supplier IDs are all among your own."
    return listing.response(actions=[("Invite a user", reverse("accounts:invite"))], intro=intro)


@_view
def user_page(request: Request, user_id: int) -> HttpResponse:
    user, locked = _user(request, user_id), lockout.locked_usernames()
    is_other, has_app = user != request.user, second_factor.is_set_up(user)
    offers = [
        ("Unlock", "unlock", user.is_active and user.username in locked),
        ("Edit", "edit-user", user.is_active),
        ("Password link", "password-link", user.is_active),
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
        "state": _state(user, locked),
        "has_app": has_app,
    }
    return render(request, "accounts/user.html", context)


@_manage
def invite(request: Request) -> HttpResponse:
    form = bound(InvitationForm, request, scope=request.scope)

    def save(data: dict[str, Any]) -> HttpResponse:
        return _send_or_show_link(request, users.invite(data["username"], form.details(), request.scope))

    intro = "They get a link with which to choose a password, and set up an authenticator app when they first sign in."
    cancel = reverse("accounts:users")
    return form_page(request, form, save, title="Invite a user", intro=intro, submit="Invite", cancel=cancel)


@_manage
def edit(request: Request, user_id: int) -> HttpResponse:
    user = _user(request, user_id)
    form = bound(UserForm, request, scope=request.scope, initial=users.details_of(user)._asdict())

    def save(data: dict[str, Any]) -> HttpResponse:
        if revoked := users.change(user, form.details(), request.scope):
            messages.warning(request, f"Tokens and keys revoked: {revoked}. Issue new ones where they are needed.")
        return _done(request, user, "Saved. It applies at once.")

    intro = "Giving them another supplier ID or a new staff role revokes their API tokens and SFTP keys."
    return form_page(request, form, save, title=f"Edit {user.username}", intro=intro, submit="Save", cancel=_url(user))


@_manage
def remove(request: Request, user_id: int) -> HttpResponse:
    intro = "Their sessions, API tokens and SFTP keys stop at once, as does any system that uses them."
    return _confirm(request, user_id, users.remove, "Remove user", intro, done="They are removed.", danger=True)


@_manage
def restore(request: Request, user_id: int) -> HttpResponse:
    intro = "They get a link with which to choose a password. Their old tokens and keys stay revoked."
    return _confirm(request, user_id, users.restore, "Restore", intro)


@_manage
def unlock(request: Request, user_id: int) -> HttpResponse:
    intro = "Their failed sign-ins are forgotten, so that they can try again now."
    return _confirm(request, user_id, users.unlock, "Unlock", intro, done="They can sign in again.")


@_manage
def password_link(request: Request, user_id: int) -> HttpResponse:
    intro = "The link lets them choose a password. Their present one works until they do."
    return _confirm(request, user_id, users.allow_password_link, "Make a password link for", intro)


@_manage
def reset_app(request: Request, user_id: int) -> HttpResponse:
    intro = "For someone who has lost both their phone and their recovery codes. Be sure that it is they who asked."
    done = "They are signed out, and will set up an app when they next sign in."
    return _confirm(request, user_id, users.reset_authenticator, "Reset the app of", intro, done=done, danger=True)


def _confirm(
    request: Request,
    user_id: int,
    act: Callable[[User, Scope], None],
    verb: str,
    intro: str,
    *,
    done: str = "",
    danger: bool = False,
) -> HttpResponse:
    """Ask for confirmation, then act on a user. Afterwards show `done`, or if it is empty give a password link."""
    user = _user(request, user_id)

    def proceed(data: dict[str, Any]) -> HttpResponse:
        act(user, request.scope)
        return _done(request, user, done) if done else _send_or_show_link(request, user)

    words = f"{verb} {user.username}"
    page = {"title": f"{words}?", "intro": intro, "submit": words, "cancel": _url(user)}
    return form_page(request, bound(forms.Form, request), proceed, danger=danger, **page)


def _done(request: Request, user: User, message: str) -> HttpResponse:
    messages.success(request, message)
    return redirect(_url(user))


def _send_or_show_link(request: Request, user: User) -> HttpResponse:
    if password_links.try_to_send(user):
        return _done(request, user, f"A link has gone to {user.email}. It works for {password_links.DAYS} days.")
    path = password_links.path_for(user)
    context = {
        "title": f"Give this link to {user.username}",
        "back": (user.username, _url(user)),
        "link": request.build_absolute_uri(path) if settings.DEMO else settings.PORTAL_URL + path,
        "mail_failed": bool(settings.EMAIL_HOST),
        "days": password_links.DAYS,
    }
    return render(request, "accounts/password_link.html", context)
