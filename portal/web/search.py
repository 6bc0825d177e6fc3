"""The search box on every page. An app adds a finder to `slots.SEARCH`, in its `panels.py`.

@slots.SEARCH.add(roles.READERS)
def find_loads(request, text):
    rows = Load.objects.visible_to(request.scope).filter(name__holds=text).order_by("-id")
    return search.results("Loads", rows, lambda load: Hit(load.name, its_page), address("intake:loads", q=text))
"""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import urlencode

from portal.access import roles
from portal.access.routes import MAX_URL_LENGTH, Request, allow
from portal.web import pasted_mprns, slots
from portal.web.links import is_own_path
from portal.web.slots import Hit, SearchResults

_MOST_HITS = 8
_TOO_LONG = (
    "The search was not run, because its text is too long. Use fewer words. "
    "To find many MPRNs, paste them into the search box at the top of the page."
)


class _SearchForm(forms.Form):
    q = forms.CharField(
        required=False,
        min_length=2,
        max_length=200,
        error_messages={
            "min_length": "Type at least %(limit_value)d characters to search for.",
            "max_length": "The search text is too long. Use up to %(limit_value)d characters.",
        },
    )


def results(title: str, rows: Any, hit: Callable[[Any], Hit], list_url: str = "") -> SearchResults | None:
    """Return the first few of some ordered rows as search results. If there are more, link to `list_url`."""
    first = list(rows[: _MOST_HITS + 1])
    more_url = list_url if len(first) > _MOST_HITS else ""
    return SearchResults(title, [hit(row) for row in first[:_MOST_HITS]], more_url) if first else None


def _to_results(request: Request) -> HttpResponse:
    """Redirect a posted search to the URL of its results. A list's form names the list's path in `list`.

    Search forms are posted because pasted MPRNs can be too long for a URL.
    """
    list_path = path if is_own_path(path := request.GET.get("list", "")) else ""
    page = list_path or reverse("search")
    fields = {
        name: request.POST.get(name, "") for name in request.POST if name not in ("csrfmiddlewaretoken", "takes_mprns")
    }
    text = ""
    if (not list_path or "takes_mprns" in request.POST) and pasted_mprns.are_several(fields.get("q", "")):
        text = fields.pop("q")
    url = f"{page}?{urlencode(fields)}".rstrip("?")
    if len(url) > MAX_URL_LENGTH:
        messages.error(request, _TOO_LONG)
        return redirect(page)
    return pasted_mprns.move_to_page(request, url if list_path else "", text) if text else redirect(url)


@allow(roles.EVERYONE, write=roles.EVERYONE)
def search(request: Request) -> HttpResponse:
    if request.method == "POST" or "list" in request.GET:  # it comes back as a GET if the user had to sign in
        return _to_results(request)
    if pasted_mprns.are_several(request.GET.get("q", "")):
        return pasted_mprns.move_to_page(request, "", request.GET["q"])
    form = _SearchForm(request.GET)
    text = " ".join(form.cleaned_data["q"].split()) if form.is_valid() else ""
    groups = slots.SEARCH.fill(request, text) if text else []
    if len(groups) == 1 and len(groups[0].hits) == 1:
        return redirect(groups[0].hits[0].url)
    request.served.text(" ".join(f"{hit.text} {hit.detail}" for group in groups for hit in group.hits))
    context = {"title": "Search", "sought": text, "groups": groups, "errors": form.errors.get("q")}
    return render(request, "web/search.html", context)
