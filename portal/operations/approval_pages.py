"""The pages on which a draft is approved or discarded. Each app's view finds the draft and calls one of these."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render

from portal.access.routes import Request
from portal.operations import approvals
from portal.operations.approvals import Changes
from portal.operations.drafts import Draft
from portal.refusal import Refusal
from portal.web.forms import bound, form_page


def approve_page(
    request: Request,
    draft: Draft,
    changes: Changes,
    act: Callable[[], HttpResponse],
    template: str,
    *,
    back: str,
    form: type[forms.Form] = forms.Form,
    **context: Any,
) -> HttpResponse:
    """Say why a draft cannot be approved, or else ask for approval and then call `act`.

    `template` extends operations/approve.html. `back` is the URL of the draft's own page.
    """
    context |= {"title": f"Approve {draft.label}", "back": (str(draft), back), "draft": draft}
    try:
        approvals.refuse_unless_approvable(draft, request.scope.actor, changes)
    except Refusal as refusal:
        return render(request, template, context | {"refusal": refusal})
    return form_page(request, bound(form, request), lambda _: act(), template, **context)


def discard_page(request: Request, draft: Draft, *, back: str, done: str, note: str = "") -> HttpResponse:
    """Ask whether to discard a draft, and then go to the URL `done`."""

    def act(_: dict[str, Any]) -> HttpResponse:
        approvals.discard(draft, request.scope.actor)
        messages.success(request, f"{draft.label.capitalize()} has been discarded.")
        return redirect(done)

    return form_page(
        request,
        bound(forms.Form, request),
        act,
        title=f"Discard {draft.label}",
        intro=f"{draft}. The draft will stay on record, but nobody will be able to approve it. {note}",
        submit="Discard the draft",
        danger=True,
        cancel=back,
    )
