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
from portal.web.forms import bound, form_page
from portal.web.listing import Col, Listing, choice_filter


def _titles(request: Request) -> dict[str, str]:
    return {name: kind.title for name, kind in alerts.NEWS_KINDS.items() if kind.market in ("", *request.scope.markets)}


@allow(roles.SUPPLIERS)
def notice_list(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Notices",
        Notice.objects.visible_to(request.scope).defer("parts").order_by("-at", "-id"),
        [
            Col("When", "at"),
            Col("Supplier", "supplier_id", on_page=len(request.scope.supplier_ids) > 1),
            Col("Notice", "text", link=lambda notice: notice.url),
        ],
        empty="There has been nothing to tell you. A notice appears within five minutes of its cause.",
        filters={"kind": choice_filter("Kind", "kind", _titles(request).items())},
    ).response(actions=[("Choose your emails", reverse("notices:emails"))], back=("Home", reverse("home")))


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
        messages.success(request, "Your choice is saved. It holds for notices from now on.")
        return redirect("notices:list")

    intro = (
        f"They go to {request.user.email}, the daily one at {notifications.DAILY_AT:%H:%M}. None holds customer data."
    )
    if not (settings.EMAIL_HOST and request.user.email):
        cause = "This portal has no mail server" if request.user.email else "Your account has no email address"
        intro = f"{cause} yet, so nothing is sent until an administrator sets one."
    form = bound(type("EmailsForm", (forms.Form,), fields), request, initial=chosen)
    return form_page(
        request, form, act, title="Choose your emails", intro=intro, submit="Save", cancel=reverse("notices:list")
    )
