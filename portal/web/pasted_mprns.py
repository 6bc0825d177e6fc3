"""Lists of MPRNs that a user has pasted. They are kept in the session, so a list's URL carries only a short key."""

import hashlib
import re
from typing import Any, NamedTuple

from django import forms
from django.http import HttpRequest
from django.urls import reverse

_SESSION_KEY = "pasted_mprns"
_MOST_KEPT = 5
_GONE = "That list of MPRNs is no longer kept, or was someone else's. Paste it again."


class PastedMprns(NamedTuple):
    mprns: list[int]
    unknown: list[int]
    """The MPRNs that are not in the register as the user sees it."""
    mistyped: list[str]
    """An error message for each of the first few entries that are not MPRNs."""
    mistyped_count: int


def keep(request: HttpRequest, pasted: PastedMprns) -> str:
    key = hashlib.sha256(repr(pasted).encode()).hexdigest()[:12]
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


def page_for(list_url: str, text: str = "") -> str:
    """Return the URL of the page for pasting MPRNs into a list. `text` fills that page's box."""
    return reverse("register:paste-mprns", query={"back": list_url} | ({"text": text} if text else {}))
