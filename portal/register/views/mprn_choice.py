"""The page on which a user pastes or uploads MPRNs, to narrow any list or report to them."""

from typing import Any

from django import forms
from django.http import HttpResponse, QueryDict
from django.shortcuts import redirect
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.refusal import Refusal
from portal.register import mprn_lists
from portal.store import scratch
from portal.web import pasted_mprns
from portal.web.forms import bound, form_page
from portal.web.links import is_own_path

_MOST_MB = 5


class _MprnsForm(forms.Form):
    text = forms.CharField(
        label="Paste MPRNs",
        required=False,
        widget=forms.Textarea(attrs={"rows": 10}),
        help_text="Put each MPRN on its own line, or separate them with commas or spaces.",
    )
    file = forms.FileField(
        label="Or upload a file",
        required=False,
        widget=forms.FileInput(attrs={"accept": ".csv,.tsv,.txt,.xlsx"}),
        help_text=f"CSV or Excel, up to {_MOST_MB} MB, with a column headed MPRN. "
        "If you upload a file, the box above is ignored.",
    )


def _the_list(request: Request) -> tuple[str, QueryDict]:
    """Return the path and filters of the list to go back to. The path is always one of the portal's."""
    path, _, query = request.GET.get("back", "").partition("?")
    if not is_own_path(path):
        path, query = reverse("register:meter-points"), ""
    return path, QueryDict(query, mutable=True)


def _in_upload(upload: Any) -> list[tuple[str, str]]:
    if upload.size > _MOST_MB << 20:
        raise Refusal(f"The file is larger than {_MOST_MB} MB. Delete every column except MPRN, and upload it again.")
    with scratch.temporary_file(upload.chunks()) as path:
        return mprn_lists.in_file(path)


@allow(roles.EVERYONE, write=roles.EVERYONE)
def paste_mprns(request: Request) -> HttpResponse:
    path, filters = _the_list(request)
    earlier = pasted_mprns.kept(request, str(filters.get("mprns", "")))
    text = pasted_mprns.moved_text(request) or "\n".join(map(str, earlier.mprns if earlier else []))

    def act(data: dict[str, Any]) -> HttpResponse:
        entries = _in_upload(data["file"]) if data["file"] else mprn_lists.in_text(data["text"])
        filters["mprns"] = pasted_mprns.keep(request, mprn_lists.read(entries, request.scope))
        return redirect(f"{path}?{filters.urlencode()}")

    return form_page(
        request,
        bound(_MprnsForm, request, initial={"text": text}),
        act,
        title="Filter by a list of MPRNs",
        intro=f"Give up to {mprn_lists.MOST_MPRNS:,} MPRNs. The list and its downloads will show only those MPRNs.",
        submit="Show these MPRNs",
        cancel=f"{path}?{filters.urlencode()}".rstrip("?"),
    )
