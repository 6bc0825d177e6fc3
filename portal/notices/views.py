from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.notices import notifications
from portal.notices.models import Notice, Subscription
from portal.operations import alerts
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import choice_filter
from portal.web.listing import Listing


def _titles(request: Request) -> dict[str, str]:
    return {name: kind.title for name, kind in alerts.NEWS_KINDS.items() if kind.market in ("", *request.scope.markets)}


def _notices(request: Request, *, are_past: bool) -> Listing:
    notices = Notice.objects.visible_to(request.scope).filter(closed_at__isnull=not are_past)
    return Listing(
        request,
        "Past notices" if are_past else "Notices",
        notices.defer("parts").order_by("-at", "-id"),
        [
            Col("When", "at"),
            Col("Supplier", "supplier_id", on_page=len(request.scope.supplier_ids) > 1),
            Col("Notice", "text", link=lambda notice: notice.url),
            *([Col("Ended", "closed_at")] if are_past else []),
        ],
        empty=f"You have no {'past' if are_past else 'current'} notices.",
        filters={"kind": choice_filter("Kind", "kind", _titles(request).items())},
    )


@allow(roles.SUPPLIERS)
def notice_list(request: Request) -> HttpResponseBase:
    return _notices(request, are_past=False).response(
        intro="Changes that affect you, and work that is waiting. This list is updated every five minutes.",
        actions=[("Choose your emails", reverse("notices:emails")), ("Past notices", reverse("notices:past"))],
        back=("Home", reverse("home")),
    )


@allow(roles.SUPPLIERS)
def past_notice_list(request: Request) -> HttpResponseBase:
    return _notices(request, are_past=True).response(
        intro="A notice moves here when its cause ends or a newer notice replaces it. "
        f"A notice of a one-off event moves here after {alerts.NEWS_REACH.days} days. "
        f"Past notices are kept for {notifications.KEPT_FOR.days} days.",
        back=("Notices", reverse("notices:list")),
    )


@allow(roles.SUPPLIERS)
def choose_emails(request: Request) -> HttpResponse:
    choices = [("", "No email"), *Subscription.Pace.choices]
    fields = {
        name: forms.ChoiceField(label=title, choices=choices, required=False)
        for name, title in _titles(request).items()
    }
    chosen = dict(Subscription.objects.filter(user=request.user).values_list("kind", "pace"))

    def act(data: dict[str, Any]) -> HttpResponse:
        notifications.subscribe(request.user, data)
        messages.success(request, "Your choices have been saved. They apply to new notices from now on.")
        return redirect("notices:list")

    intro = (
        f"Choose which notices are emailed to {request.user.email}. “At once” sends an email within five minutes. "
        f"“Daily” sends one email at {notifications.DAILY_AT:%H:%M}. Emails contain no MPRNs or customer details."
    )
    if not (settings.EMAIL_HOST and request.user.email):
        cause = "This portal has no mail server" if request.user.email else "Your account has no email address"
        intro = f"{cause} yet. You can save your choices, but no email is sent until an administrator adds one."
    form = bound(type("EmailsForm", (forms.Form,), fields), request, initial=chosen)
    return form_page(
        request, form, act, title="Choose your emails", intro=intro, submit="Save", cancel=reverse("notices:list")
    )
