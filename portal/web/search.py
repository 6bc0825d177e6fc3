"""The search box on every page. An app adds a finder to `slots.SEARCH`, in its `panels.py`.

@slots.SEARCH.add(roles.READERS)
def find_loads(request, text):
    rows = Load.objects.visible_to(request.scope).filter(name__holds=text).order_by("-id")
    return search.results("Loads", rows, lambda load: Hit(load.name, its_page), address("intake:loads", q=text))
"""

from collections.abc import Callable
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import redirect, render

from portal.access import roles
from portal.access.routes import Request, allow
from portal.web import pasted_mprns, slots
from portal.web.slots import Hit, SearchResults

_MOST_HITS = 8


class _SearchForm(forms.Form):
    q = forms.CharField(required=False, min_length=2, max_length=200)


def results(title: str, rows: Any, hit: Callable[[Any], Hit], list_url: str = "") -> SearchResults | None:
    """Return the first of some ordered rows as search results. `list_url` shows all, and is offered if
    there are more.
    """
    first = list(rows[: _MOST_HITS + 1])
    more_url = list_url if len(first) > _MOST_HITS else ""
    return SearchResults(title, [hit(row) for row in first[:_MOST_HITS]], more_url) if first else None


@allow(roles.EVERYONE)
def search(request: Request) -> HttpResponse:
    if pasted_mprns.are_several(request.GET.get("q", "")):
        return redirect(pasted_mprns.page_for("", request.GET["q"]))
    form = _SearchForm(request.GET)
    text = " ".join(form.cleaned_data["q"].split()) if form.is_valid() else ""
    groups = slots.SEARCH.fill(request, text) if text else []
    if len(groups) == 1 and len(groups[0].hits) == 1:
        return redirect(groups[0].hits[0].url)
    request.served.text(" ".join(f"{hit.text} {hit.detail}" for group in groups for hit in group.hits))
    context = {"title": "Search", "sought": text, "groups": groups, "errors": form.errors.get("q")}
    return render(request, "web/search.html", context)
