"""Follows the portal's links as one user, and keeps what came back."""

from collections import Counter, deque
from dataclasses import dataclass
from functools import cache, cached_property
from unittest import mock
from urllib.parse import parse_qs, urldefrag, urljoin, urlsplit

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
        urls = (urldefrag(urljoin(self.url, link)).url for link in found)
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


def _sort_of(url):
    found, query = match(url), parse_qs(urlsplit(url).query)
    varieties = tuple(found.kwargs.get(name) for name in VARIETIES)
    return found.view_name, varieties, *(query.get("download") or sorted(query))


def crawl(person, starts=(), each=1):
    """Visits the home page, `starts`, and `each` links of every sort, then asks the API about the same things."""
    waiting = deque((url, "") for url in ("/", *starts))
    seen, taken, visits = {url for url, _ in waiting}, Counter(), []
    while waiting:
        visits.append(made := visit(person, *waiting.popleft()))
        for url in made.links:
            if url not in seen and taken[sort := _sort_of(url)] < (1 if "download=" in url else each):
                taken[sort] += 1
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
