"""Tags and filters that every template has."""

import re
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django import template
from django.template.loader import render_to_string
from django.urls import resolve
from django.utils.html import format_html, strip_tags

from portal.access.routes import admits
from portal.market import clock, quantities
from portal.web.saved_filters import with_saved_filters
from portal.web.slots import Panel

register = template.Library()
KEY_JOINT = "_"


class Badge(NamedTuple):
    """A state, in words and colour. The tone is good, warn, bad, info or plain."""

    text: str
    tone: str = "plain"

    def __str__(self) -> str:
        return self.text


@register.filter
def show(value: Any) -> str:
    """Format any value in the portal's standard way."""
    if isinstance(value, Badge):
        return badge(*value)
    if value is None or value == "":
        return "–"
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, datetime):
        local = value.astimezone(clock.IRELAND)
        return f"{local.day} {local:%b %Y, %H:%M}"
    if isinstance(value, date):
        return "–" if value == clock.FOREVER else f"{value.day} {value:%b %Y}"
    if isinstance(value, Decimal):
        return f"{value:,f}"
    return value if isinstance(value, str) else str(value)


@register.filter
def key_of(row: Any) -> str:
    """Return a row's primary key, of one column or several, as the value of its tick box."""
    return KEY_JOINT.join(map(str, row.pk if isinstance(row.pk, tuple) else [row.pk]))


@register.filter
def name_of_row(cells: list[dict[str, Any]]) -> str:
    """Return the text of a row's first two cells, which tell it from the list's other rows."""
    return ", ".join(strip_tags(cell["text"]) for cell in cells[:2])


register.filter(with_saved_filters)


@register.filter
def under(cells: list[str], header: list[str]) -> list[tuple[str, str]]:
    """Pair each of a row's cells with its heading."""
    return list(zip(cells, header, strict=True))


@register.filter
def spoken_dates(text: str) -> str:
    """Spell out the ISO dates in a sentence that commands also print."""

    def spoken(match: re.Match[str]) -> str:
        try:
            return clock.spoken(date.fromisoformat(match[0]))
        except ValueError:
            return match[0]

    return re.sub(r"(?<= )\d{4}-\d\d-\d\d\b", spoken, text)


@register.filter
def number(value: quantities.Exact | None, places: int = 0) -> str:
    """Format a number with thousands separators, rounded half up."""
    return "–" if value is None else f"{quantities.round_half_up(value, places):,f}"


@register.filter
def difference(value: quantities.Exact | None, places: int = 0) -> str:
    """Format a number as `number` does, but with more decimals if it would otherwise look like zero."""
    return "–" if value is None else f"{quantities.round_visibly(value, places):,f}"


@register.filter
def money(amount: quantities.Exact | None, currency: str = "€") -> str:
    """Format an amount in euro, or in another currency: `{{ charge|money:"£" }}`."""
    return "–" if amount is None else quantities.money(amount, currency)


@register.simple_tag
def badge(text: str, tone: str = "plain") -> str:
    return format_html('<span class="badge {}">{}</span>', tone, text)


@register.simple_tag(takes_context=True)
def panel(context: Any, content: Panel) -> str:
    return render_to_string(content.template, content.context, context["request"])


@register.filter
def can_open(scope: Any, url: str) -> bool:
    """Return whether a user may open a URL. A view can also check its arguments with `is_for(scope, **arguments)`."""
    match = resolve(url.partition("?")[0])
    is_for = getattr(match.func, "is_for", None)
    return admits(match.func, scope) and (is_for is None or is_for(scope, **match.kwargs))


@register.filter
def can_post(scope: Any, url: str) -> bool:
    """Return whether a user may post to a URL, so that a button is offered only to those who can use it."""
    return admits(resolve(url.partition("?")[0]).func, scope, writing=True)


@register.simple_tag(name="menu_links")
def _menu_links(menu: list[Any], own_sections: tuple[str, ...]) -> str:
    """Render the menu's links once, though a page shows them twice: at the side, and folded for a phone."""
    unfolded = {*own_sections, *(section for section, entries in menu if any(entry["current"] for entry in entries))}
    return render_to_string("web/menu.html", {"menu": menu, "own_sections": own_sections, "unfolded": unfolded})
