"""MPRNs that a user has pasted. They are kept with the session, so a list's address carries only a short key."""

import hashlib
import re
from typing import Any, NamedTuple

from django import forms
from django.http import HttpRequest
from django.urls import reverse

_SESSION_KEY = "pasted_mprns"
_MOST_KEPT = 5
_GONE = "That list of MPRNs is no longer kept, or was someone else's. Paste it again."


class Pasted(NamedTuple):
    mprns: list[int]
    unknown: list[int]
    """Those of `mprns` that are not in the register as the user sees it."""
    mistyped: list[str]
    """What is wrong with each of the first entries that are not MPRNs."""
    mistyped_count: int


def keep(request: HttpRequest, pasted: Pasted) -> str:
    key = hashlib.sha256(repr(pasted).encode()).hexdigest()[:12]
    earlier = [entry for entry in request.session.get(_SESSION_KEY, []) if entry[0] != key]
    request.session[_SESSION_KEY] = [[key, *pasted], *earlier][:_MOST_KEPT]
    return key


def kept(request: HttpRequest, key: str) -> Pasted | None:
    return next((Pasted(*entry[1:]) for entry in request.session.get(_SESSION_KEY, []) if entry[0] == key), None)


class KeyField(forms.CharField):
    """A key that is not known is an error, so that its list shows nothing rather than everything."""

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(required=False, widget=forms.HiddenInput)
        self._find = lambda key: kept(request, key)

    def clean(self, value: Any) -> Pasted | None:
        if not (key := super().clean(value)):
            return None
        if found := self._find(key):
            return found
        raise forms.ValidationError(_GONE)


def are_several(text: str) -> bool:
    """Whether someone has pasted a list into a box for one."""
    return len(re.findall(r"\d{10,}|\d\d(?: \d{3}){3}", text)) > 1


def page_for(list_url: str, text: str = "") -> str:
    """Where to paste MPRNs for a list. `text` starts the box off, and goes in the address only if it is given."""
    return reverse("register:paste-mprns", query={"back": list_url} | ({"text": text} if text else {}))
