"""Lists of MPRNs that a user has pasted. They are kept in the session, so a list's URL carries only a short key."""

import hashlib
import re
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

_SESSION_KEY, _MOVED_KEY = "pasted_mprns", "pasted_text"
_MOST_KEPT = 5
_LONGEST_TEXT = 200_000
"""More than twice what the longest list of MPRNs needs, however it is spaced."""
_GONE = "This link uses a list of MPRNs that has expired or belongs to another user. Paste the MPRNs again."


class PastedMprns(NamedTuple):
    mprns: list[int]
    unknown: list[int]
    """The MPRNs that are not in the register as the user sees it."""
    mistyped: list[str]
    """An error message for each of the first few entries that are not MPRNs."""
    mistyped_count: int


def keep(request: HttpRequest, pasted: PastedMprns) -> str:
    key = _key(pasted)
    request.session.pop(_MOVED_KEY, None)
    earlier = [entry for entry in request.session.get(_SESSION_KEY, []) if entry[0] != key]
    request.session[_SESSION_KEY] = [[key, *pasted], *earlier][:_MOST_KEPT]
    return key


def kept(request: HttpRequest, key: str) -> PastedMprns | None:
    return next((PastedMprns(*entry[1:]) for entry in request.session.get(_SESSION_KEY, []) if entry[0] == key), None)


class KeyField(forms.CharField):
    """A hidden field for the key of pasted MPRNs. An unknown key is an error, so the list shows no rows, not all."""

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(required=False, widget=forms.HiddenInput)
        self._find = lambda key: kept(request, key)

    def clean(self, value: Any) -> PastedMprns | None:
        if not (key := super().clean(value)):
            return None
        if pasted := self._find(key):
            return pasted
        raise forms.ValidationError(_GONE)


def are_several(text: str) -> bool:
    """Return whether a search box's text holds several MPRNs."""
    return len(re.findall(r"\d{10,}|\d\d(?: \d{3}){3}", text)) > 1


def page_for(list_url: str) -> str:
    """Return the URL of the page for pasting MPRNs into a list."""
    return reverse("register:paste-mprns", query={"back": list_url})


def move_to_page(request: HttpRequest, list_url: str, text: str) -> HttpResponse:
    """Redirect to the page for pasting MPRNs, with a search box's text in its box.

    The text waits in the session, because a few hundred MPRNs are too long for a URL.
    """
    if len(text) > _LONGEST_TEXT:
        messages.error(request, "You pasted too much text to search for. Paste fewer MPRNs below.")
        return redirect(page_for(list_url))
    key = _key(text)
    request.session[_MOVED_KEY] = {key: text}
    return redirect(f"{page_for(list_url)}&moved={key}")


def moved_text(request: HttpRequest) -> str:
    """Return the text that `move_to_page` sent to this page, or an empty string."""
    return str(request.session.get(_MOVED_KEY, {}).get(request.GET.get("moved"), ""))


def _key(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]
