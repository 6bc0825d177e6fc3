"""Ways to narrow or sort a list, for `visits` to time. Finding nothing is among them, since it can be slowest."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cache
from typing import Any
from urllib.parse import urlencode, urlsplit

from django.urls import reverse

from benchmarks.busy_month import FIRST_MPRN, NOW

DAYS = (date(2016, 6, 1), NOW.date() - timedelta(10), NOW.date() + timedelta(400))
"""Before anything stored, among it, and after it."""
MONTHS = tuple(f"{day:%Y-%m}" for day in DAYS)
TEXTS = (FIRST_MPRN + 50_004, "nowhere")


def of_page(url: str, page: Any, pasted: str) -> Iterator[str]:
    if page.xpath("//a[contains(@href, $path)]", path=reverse("register:paste-mprns")):
        yield f"{url}?{pasted}"
    for link in page.xpath("//thead//a/@href[contains(., 'sort=')]"):
        yield f"{url}{link}"
    for form in page.xpath("//form[@role='search'][not(@action) or contains(@action, '?list=')]"):
        for choice in form.xpath(".//select"):
            yield from _each(url, choice.name, _ends([value for value in choice.value_options if value]))
        for box in form.xpath(".//input[@name][not(@type='hidden')]"):
            yield from _each(url, box.name, {"date": DAYS, "month": MONTHS}.get(box.get("type"), TEXTS))
        if page.xpath("//a[@rel='next']"):
            yield f"{url}?page=200"


def of_call(url: str) -> Iterator[str]:
    """Each filter that the OpenAPI schema gives for a list, added to the address's own."""
    for parameter in _paths().get(urlsplit(url).path, {}).get("get", {}).get("parameters", []):
        if parameter["in"] == "query" and parameter["name"] not in ("cursor", "limit"):
            yield from _each(url, parameter["name"], _values(parameter["name"], parameter["schema"]))


@cache
def _paths() -> Any:
    from drf_spectacular.generators import SchemaGenerator

    return SchemaGenerator().get_schema(public=True)["paths"]


def _values(name: str, schema: dict[str, Any]) -> Any:
    if "enum" in schema:
        return _ends(schema["enum"])
    if schema.get("format") == "date":
        return DAYS
    if name == "month":
        return MONTHS
    return {"boolean": ("true", "false"), "integer": [schema.get("maximum", 0)]}.get(schema["type"], ["nowhere"])


def _ends(values: list[str]) -> list[str]:
    return list(dict.fromkeys(values[:1] + values[-1:]))


def _each(url: str, name: str, values: Any) -> Iterator[str]:
    return (f"{url}{'&' if '?' in url else '?'}{urlencode({name: value})}" for value in values)
