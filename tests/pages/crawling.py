"""Follows the portal's links as one user, and keeps what came back."""

from collections import deque
from dataclasses import dataclass
from functools import cache, cached_property
from unittest import mock
from urllib.parse import parse_qs, urljoin, urlsplit

from django.urls import URLResolver, get_resolver, resolve, reverse
from lxml import html

from portal.privacy import spool
from tests.support.market import body

VARIETIES = ("kind", "which", "ending", "app_label")
"""Arguments that choose another page, where the rest choose another row."""


@cache
def routes():
    """Every named route of the URL configuration, as {name: pattern}."""
    return dict(_named(get_resolver().url_patterns, ""))


def _named(patterns, namespace):
    for entry in patterns:
        if isinstance(entry, URLResolver):
            yield from _named(entry.url_patterns, namespace + (f"{entry.namespace}:" if entry.namespace else ""))
        elif entry.name:
            yield namespace + entry.name, entry


@cache
def match(url):
    return resolve(urlsplit(url).path)


@dataclass
class Visit:
    url: str
    status: int
    content_type: str
    content: bytes
    location: str
    came_from: str
    records: list
    """The fields and MPRNs of each record that the visit left for the access log."""

    @cached_property
    def stated(self):
        return {mprn for _, mprns in self.records for mprn in mprns}

    @property
    def is_recorded_as_a_file(self):
        return any("key" in fields for fields, _ in self.records)

    @cached_property
    def route(self):
        return match(self.url).view_name

    @cached_property
    def arguments(self):
        return match(self.url).captured_kwargs

    @property
    def is_page(self):
        return self.status == 200 and self.content_type.startswith("text/html")

    @cached_property
    def tree(self):
        return html.fromstring(self.content.decode())

    @property
    def links(self):
        found = self.tree.xpath("//a/@href") if self.is_page else [self.location] if self.location else []
        urls = ((link if link.startswith("/") else urljoin(self.url, link)).partition("#")[0] for link in found)
        return [url for url in dict.fromkeys(urls) if url.startswith("/")]

    @property
    def buttons(self):
        """Where the page's forms post."""
        if not self.is_page:
            return []
        forms = self.tree.xpath("//main//form[@method='post'][.//button or .//input[@type='submit']]")
        targets = [form.get("action", "") for form in forms] + self.tree.xpath("//main//@formaction")
        return [urljoin(self.url, target) for target in targets]


def visit(person, url, came_from=""):
    is_call = match(url).namespace == "api" and match(url).url_name != "docs"
    records = []
    with mock.patch.object(spool, "add", lambda fields, mprns: records.append((fields, set(mprns)))):
        response = (person.api if is_call else person).get(url)
        content = body(response) if response.streaming else response.content
    content_type, location = response.get("Content-Type", ""), response.get("Location", "")
    return Visit(url, response.status_code, content_type, content, location, came_from, records)


@cache
def _sort_of(url):
    found, query = match(url), parse_qs(urlsplit(url).query)
    varieties = tuple(found.kwargs.get(name) for name in VARIETIES)
    keys = [key for key in ("sort", "page") if key in query][:1] or sorted(query)  # whatever else is filtered
    return found.view_name, varieties, *(query.get("download") or keys)


def crawl(person, starts=(), earlier=(), is_brief=False):
    """Visits the home page, `starts`, and one link of every sort, then asks the API about the same things.

    It leaves out the workbooks and sorted lists that are among others' `earlier` visits. If `is_brief`, it also leaves
    out their other variations of a page: its filters, its further pages and its downloads.
    """
    waiting = deque((url, "") for url in ("/", *starts))
    seen, taken, visits = {url for url, _ in waiting}, set(), []
    varied = {_sort_of(made.url) for made in earlier if "?" in made.url}
    known = {sort for sort in varied if is_brief or sort[-1] in ("xlsx", "sort")}
    while waiting:
        visits.append(made := visit(person, *waiting.popleft()))
        for url in made.links:
            sort = _sort_of(url)
            if not (url in seen or sort in taken or (sort in known and match(url).view_name == made.route)):
                taken.add(sort)
                seen.add(url)
                waiting.append((url, made.url))
    return visits + [visit(person, url) for url in _calls(person.scope, visits) if url not in seen]


def addresses(pattern_name, visits):
    """A route's URL with the arguments of each visit that has them all."""
    needed = routes()[pattern_name].pattern.converters
    known = [made.arguments for made in visits if made.status == 200 and needed.keys() <= made.arguments.keys()]
    distinct = dict.fromkeys(tuple(one[name] for name in needed) for one in known)
    return [reverse(pattern_name, kwargs=dict(zip(needed, values, strict=True))) for values in distinct]


def _calls(scope, visits):
    for name, pattern in routes().items():
        view = getattr(pattern.callback, "cls", None)
        if hasattr(view, "get") and hasattr(view, "access") and view.access.admits(scope):
            yield from addresses(name, visits)[:3]
