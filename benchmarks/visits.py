"""Finds every page by following links and trying filters, and times each. Run by `benchmarks.pages`."""

import json
import sys
import time
from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple
from urllib.parse import parse_qs, urlencode, urljoin, urlsplit

from lxml import html

from benchmarks import filters, plans
from benchmarks.faults import time_travel

USERS = ("admin", "supplier", "nie", "ni-supplier")
"""Between them they may open every page, under each kind of scope."""
FEW, FAR_INSIDE_MS = 5, 100
"""An address whose first few answers are all this quick is not asked again."""


class Answer(NamedTuple):
    response: Any
    milliseconds: float
    queries: list[tuple[str, Any]]
    """Each statement, with its parameters."""


class Visitor:
    def __init__(self, username: str) -> None:
        from django.test import Client

        from portal.accounts import tokens
        from portal.accounts.models import User

        self.user, self.client = User.objects.get(username=username), Client(headers={"Host": "localhost"})
        self.client.force_login(self.user)
        self.headers = {"Authorization": f"Bearer {tokens.issue(self.user, 'benchmark', 1, self.user.scope)}"}

    def ask(self, url: str, posted: dict[str, Any] | None = None) -> Answer:
        """A download is timed until it has begun to send its rows."""
        from django.db import connection

        headers = self.headers if _is_call(url) else {}
        queries: list[tuple[str, Any]] = []
        connection.close_if_unusable_or_obsolete()  # as a web server does between requests
        began = time.perf_counter()
        with connection.execute_wrapper(lambda execute, *query: queries.append(query[:2]) or execute(*query)):
            if posted is None:
                response = self.client.get(url, secure=True, headers=headers)
            else:
                body, kind = (posted, "json") if headers else (urlencode(posted, doseq=True), "x-www-form-urlencoded")
                response = self.client.post(url, body, f"application/{kind}", secure=True, headers=headers)
            if response.streaming:
                next(iter(response.streaming_content), None)
        milliseconds = (time.perf_counter() - began) * 1000
        response.close()
        return Answer(response, milliseconds, queries)

    def paste(self, mprns: list[int]) -> str:
        """The query that narrows a list to them."""
        from django.urls import reverse

        answer = self.ask(reverse("register:paste-mprns"), {"text": " ".join(map(str, mprns))})
        return str(urlsplit(answer.response.url).query)

    def pages(self, starts: list[str], pasted: str) -> list[str]:
        """`starts` that answer, and one address for each other page and each use of its filters."""
        waiting, seen, found = list(starts), set(map(_kind, starts)), []
        for url in waiting:
            response = self.ask(url).response
            if not _answers(url, response):
                continue
            found.append(url)
            if response["Content-Type"].startswith("text/html") and not urlsplit(url).query:
                page = html.fromstring(response.content)
                for link in _links(url, page):
                    if _kind(link) not in seen:
                        seen.add(_kind(link))
                        waiting.append(link)
                waiting += [link for link in filters.of_page(url, page, pasted) if link not in waiting]
            elif url in starts and _is_call(url):
                waiting += filters.of_call(url)
        return found


def _answers(url: str, response: Any) -> bool:
    """A search with one hit leads straight to it."""
    return response.status_code in ((200, 302) if url.startswith("/search/") else (200,))


def _is_workbook(url: str) -> bool:
    """Return whether an address gives a workbook of many rows, which cannot be sent until it is whole."""
    return "download=xlsx" in url or _kind(url)[0] == "cssp:workbook"


def _is_call(url: str) -> bool:
    return url.startswith("/api/v1/") and url != "/api/v1/docs/"


def _kind(url: str) -> tuple[str, ...]:
    from django.urls import resolve

    parts = urlsplit(url)
    match, query = resolve(parts.path), parse_qs(parts.query)
    return match.view_name, match.kwargs.get("ending", ""), *(query.get("download") or sorted(query))


def _links(url: str, page: Any) -> Iterator[str]:
    for href in page.xpath("//a/@href"):
        link = urljoin(url, href).partition("#")[0]
        if link.startswith("/") and not link.startswith(("//", "/static/", "/admin/")):
            yield link


def measure(repeats: int) -> dict[str, Any]:
    from benchmarks import addresses
    from portal.privacy import spool

    timings, workbooks, reached = [], [], set()
    for username in USERS:
        visitor = Visitor(username)
        pasted = visitor.paste(addresses.PASTED)
        requests = [(url, None) for url in visitor.pages(addresses.starts(pasted), pasted)] + addresses.posts(username)
        for url, posted in requests:
            spool.drain()  # as beat would have done by now
            route, began, measured = _kind(url)[0], time.process_time(), []
            for _ in range(1 if _is_workbook(url) else repeats):
                response, milliseconds, queries = visitor.ask(url, posted)
                if not _answers(url, response):
                    raise SystemExit(f"{url} answered {username} with {response.status_code}.")
                measured.append(milliseconds)
                if len(measured) == FEW and max(measured) < FAR_INSIDE_MS:
                    break
            cpu_ms = (time.process_time() - began) * 1000 / len(measured)
            timing = {"user": username, "url": url, "ms": sorted(measured), "cpu_ms": cpu_ms, "queries": len(queries)}
            timing["scans"] = plans.reach(queries) is plans.Reach.EVERY_SITE
            (workbooks if _is_workbook(url) else timings).append(timing)
            reached.add(route)
    return {"timings": timings, "workbooks": workbooks, "not reached": sorted(set(addresses.routes()) - reached)}


if __name__ == "__main__":
    time_travel.set_up_django()
    import_module("portal.wsgi")  # as a web server does
    with open(sys.argv[2], "w") as results:
        json.dump(measure(int(sys.argv[1])), results)
