"""Applies an action to the ticked rows of a list, or to all the rows that match its filters.

The list is `selectable`, and its response has a `verb` and an `action`. The action is a page whose URL carries the
filters and the ticks, and whose view mostly calls `act_on_each`.
"""

import hashlib
from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from portal.access.routes import Request
from portal.refusal import Refusal
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.listing import PAGE_ROWS, Listing
from portal.web.tags import KEY_JOINT, name_of_row

_MOST_ROWS = 1_000


def selected(listing: Listing) -> QuerySet[Any]:
    """Return the selected rows, leaving out any that have left the list since they were ticked."""
    rows: Any = listing.rows.none() if listing.form.errors else listing.filtered_rows  # type: ignore[union-attr]
    if "all" in listing.request.GET:
        return rows
    keys = listing.request.GET.getlist("id")[:PAGE_ROWS]
    return rows.filter(reduce(or_, (_row_with(rows.model, key) for key in keys))) if keys else rows.none()


def _row_with(model: Any, key: str) -> Q:
    fields = model._meta.pk_fields
    try:
        parts = zip(fields, key.split(KEY_JOINT), strict=True)
        return Q(**{field.attname: field.clean(text, None) for field, text in parts})
    except (ValidationError, ValueError):
        raise Http404 from None


def back_to(url_name: str, request: HttpRequest) -> str:
    """Return a list's URL with the filters that the request carries."""
    return reverse(url_name, query={name: v for name, v in request.GET.items() if v and name not in ("id", "all")})


def act_on_each(
    request: Request,
    rows: QuerySet[Any],
    columns: Sequence[Col],
    form: type[forms.BaseForm],
    act: Callable[[Any, dict[str, Any]], object],
    *,
    list_name: str,
    title: str,
    done: str,
    enrich: Callable[[list[Any]], Any] | None = None,
    **context: Any,
) -> HttpResponse:
    """Show some rows above a form, and then call `act(row, data)` for each row in one transaction.

    It acts only if the rows are as they were shown, so a form that is sent late or twice does nothing. `done` labels
    their count in the success message. The context needs a `submit`.
    """
    back, chosen = back_to(list_name, request), list(rows[: _MOST_ROWS + 1])
    if not 0 < len(chosen) <= _MOST_ROWS:
        too_many = f"You can select up to {_MOST_ROWS:,} rows at a time. Use the filters to shorten the list."
        none = "Tick at least one row. Any rows that you ticked have already been dealt with."
        messages.info(request, f"Nothing was done. {too_many if chosen else none}")
        return redirect(back)
    if enrich:
        enrich(chosen)
    listing = Listing(request, title, chosen, columns, "")
    shown = listing.with_cells(chosen)
    checksum = hashlib.sha256(repr([(row.pk, cells) for row, cells in shown]).encode()).hexdigest()

    @transaction.atomic
    def act_on_all(data: dict[str, Any]) -> HttpResponse:
        if request.POST.get("seal") != checksum:
            raise Refusal("Nothing was done, because these rows changed after you opened the page. Check them again.")
        for row, cells in shown:
            try:
                act(row, data)
            except Refusal as refusal:
                raise Refusal(f"Nothing was done. {name_of_row(cells)}: {refusal.message}", refusal.causes) from None
        messages.success(request, f"{done}: {len(chosen):,}.")
        return redirect(back)

    context |= {
        "title": f"{title} ({len(chosen):,} selected)",
        "listing": listing,
        "rows": shown,
        "seal": checksum,
        "cancel": back,
    }
    return form_page(request, bound(form, request), act_on_all, "web/selected.html", **context)
