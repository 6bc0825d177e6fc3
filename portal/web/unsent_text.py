"""Long text that was typed into a form and could not be sent, because the session ended after the page was opened.

The form carries a signed ticket that names its user, its address and its long fields. Only that user gets the text
back, in the same form, and must send it again. Nothing is kept for a request that has no ticket.
"""

from contextlib import suppress
from datetime import timedelta
from hashlib import sha256

from django import forms
from django.contrib import messages
from django.core import signing
from django.core.cache import cache
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.deprecation import MiddlewareMixin

from portal.access.routes import Request

_TICKET_LASTS = timedelta(days=7)
_KEPT_SECONDS = 3600
_MOST_BYTES = 1 << 18


def prepare(request: Request, form: forms.BaseForm) -> None:
    """Give a form its ticket, and fill in any text that was kept for it. A form that is sent uses that text up."""
    names = [
        name for name, field in form.fields.items() if name == "reason" or isinstance(field.widget, forms.Textarea)
    ]
    if not (names and request.user.is_authenticated):
        return
    key = _key(request.user.pk, request)
    form.ticket = signing.dumps([key, names], salt=__name__)  # type: ignore[attr-defined]
    if request.method == "POST":
        with suppress(Exception):  # a page does without the cache when it is down
            cache.delete(key)
    elif texts := kept_for(request):
        form.initial = {**form.initial, **texts}
        messages.warning(
            request,
            "This form was not sent, because your session had ended. The text that you typed is below. "
            "Check any other fields, which have been reset.",
        )


def kept_for(request: Request) -> dict[str, str]:
    """Return the text that was kept for this user at this address, by the name of its field."""
    with suppress(Exception):
        return dict(cache.get(_key(request.user.pk, request), {}))
    return {}


def _key(user_id: int, request: Request) -> str:
    return f"unsent-text:{sha256(f'{user_id} {request.get_full_path()}'.encode()).hexdigest()}"


class UnsentTextMiddleware(MiddlewareMixin):
    """Keeps the text of a form that was turned away.

    A user who is signed out is on their way to sign in. One who has signed in again in another tab has failed the CSRF
    check, and is sent back to the form.
    """

    def process_response(self, request: Request, response: HttpResponse) -> HttpResponse:
        if request.method != "POST" or response.status_code not in (302, 403):
            return response
        is_signed_in = request.user.is_authenticated
        if is_signed_in and response.status_code == 302:
            return response
        key = _keep(request)
        if is_signed_in and key == _key(request.user.pk, request):
            return redirect(request.get_full_path())
        return response


def _keep(request: Request) -> str:
    """Keep the text of a form that has a valid ticket, and return its cache key. An upload is never read."""
    length = request.META.get("CONTENT_LENGTH") or "0"
    if request.content_type != "application/x-www-form-urlencoded" or not length.isdecimal():
        return ""
    if int(length) > _MOST_BYTES:
        return ""
    try:
        key, names = signing.loads(request.POST.get("text_ticket", ""), salt=__name__, max_age=_TICKET_LASTS)
    except signing.BadSignature:
        return ""
    with suppress(Exception):
        cache.set(key, {name: request.POST[name] for name in names if request.POST.get(name)}, _KEPT_SECONDS)
        return str(key)
    return ""
