"""Finds every page by following links and trying filters, and times each. Run by `benchmarks.pages`."""

import json
import sys
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode, urljoin, urlsplit

import django
from lxml import html

from benchmarks.busy_month import FIRST_MPRN

SITE = FIRST_MPRN + 3
"""A metered site of S01, which came to it from another supplier."""
USERS = ("admin", "supplier", "nie", "ni-supplier")
"""Between them they may open every page, under each kind of scope."""


class Visitor:
    def __init__(self, username: str) -> None:
        from django.test import Client

        from portal.accounts import tokens
        from portal.accounts.models import User

        self.user, self.client = User.objects.get(username=username), Client(headers={"Host": "localhost"})
        self.client.force_login(self.user)
        self.headers = {"Authorization": f"Bearer {tokens.issue(self.user, 'benchmark', 1, self.user.scope)}"}

    def ask(self, url: str, posted: dict[str, Any] | None = None) -> tuple[Any, float]:
        """The answer, and its milliseconds from a new connection. A stream is timed to its first piece."""
        from django.db import connection

        connection.close()
        began = time.perf_counter()
        if posted:
            answer = self.client.post(url, posted, secure=True)
        else:
            answer = self.client.get(url, secure=True, headers=self.headers if url.startswith("/api/v1/") else {})
        if answer.streaming:
            next(iter(answer.streaming_content), None)
        milliseconds = (time.perf_counter() - began) * 1000
        answer.close()
        return answer, milliseconds

    def pages(self, starts: list[str]) -> list[str]:
        """`starts` that answer, and one address for each other page and each use of its filters."""
        waiting, seen, found = list(starts), set(map(_kind, starts)), []
        for url in waiting:
            answer, _ = self.ask(url)
            if answer.status_code != 200:
                continue
            found.append(url)
            if answer["Content-Type"].startswith("text/html") and not urlsplit(url).query:
                for link in _links(url, html.fromstring(answer.content)):
                    if _kind(link) not in seen:
                        seen.add(_kind(link))
                        waiting.append(link)
        return found


def _kind(url: str) -> tuple[str, str]:
    from django.urls import resolve

    parts = urlsplit(url)
    match = resolve(parts.path)
    return match.view_name, "" if match.kwargs and "download" not in parts.query else parts.query


def _links(url: str, page: Any) -> Iterator[str]:
    for href in page.xpath("//a/@href"):
        link = urljoin(url, href).partition("#")[0]
        # A workbook cannot be streamed, and a page's limit is not for it.
        if link.startswith("/") and not link.startswith(("//", "/static/", "/admin/")) and "xlsx" not in link:
            yield link
    for form in page.xpath("//form[@role='search'][not(@action)]"):
        for choice in form.xpath(".//select"):
            values = [value for value in choice.value_options if value]
            yield from (f"{url}?{urlencode({choice.name: value})}" for value in values[:1] + values[-1:])
        if form.xpath(".//input[@name='q']"):
            yield f"{url}?q={FIRST_MPRN + 50_004}"
            yield f"{url}?page=200"


def _starts() -> list[str]:
    """What no link leads to, and the nation's own pages in place of the demo's."""
    from django.urls import reverse

    from exports import queues
    from exports.models import Run
    from portal.accounts.scope import SERVER
    from portal.delivery.models import IssuedFile
    from portal.market import clock

    mprn, run_id, today = SITE, Run.unscoped.latest("id").pk, clock.today()
    file_id = IssuedFile.unscoped.filter(recipient="S01", type="344").latest("id").pk
    held_back = queues.held_back_reads(SERVER)[0]
    site = f"/api/v1/meter-points/{mprn}/"
    return [
        "/",
        reverse("register:meter-point", args=[mprn]),
        reverse("exports:why", args=[mprn, today - clock.DAY * 10]),
        *(reverse(f"exports:{name}", args=[run_id]) for name in ("run", "held-days", "release")),
        reverse("exports:accept-read", args=[held_back.mprn, held_back.read_date]),
        f"{reverse('register:meter-points')}?serial=123456",
        *(
            site + end
            for end in ("", "timeline/", "site-days/", f"site-days/?from={today - clock.DAY * 92}&to={today}")
        ),
        *(f"/api/v1/files/{file_id}/{end}" for end in ("", "content/")),
        *(f"/api/v1/{name}/?limit=1000" for name in ("files", "meter-points")),
        f"/api/v1/meter-points/?with_mec=true&cursor={FIRST_MPRN + 150_000}",
        *(
            reverse(name)
            for name, takes_arguments in _routes().items()
            if name.startswith("api:") and not takes_arguments
        ),
    ]


def _routes() -> dict[str, bool]:
    """Each named route, and whether it takes arguments. Django's own admin is left out."""
    from django.urls import get_resolver

    def walk(patterns: Any, prefix: str) -> Iterator[tuple[str, bool]]:
        for route in patterns:
            if not hasattr(route, "url_patterns"):
                yield f"{prefix}{route.name}", bool(route.pattern.regex.groups)
            elif route.namespace != "admin":
                yield from walk(route.url_patterns, f"{prefix}{route.namespace}:" if route.namespace else prefix)

    return {name: takes for name, takes in walk(get_resolver().url_patterns, "") if not name.endswith("None")}


def measure(repeats: int) -> dict[str, Any]:
    from django.urls import reverse

    from portal.market import clock

    timings, reached = [], set()
    ntnp = reverse("register:change-non-participation", args=[SITE])
    previews = [
        (f"{ntnp}?preview={name}", {"effective_from": day, "code": "02", "reason": "A benchmark"})
        for name, day in (("a-month", clock.today() - clock.DAY * 30), ("since-day-1", "2022-02-15"))
    ]
    for username in USERS:
        visitor = Visitor(username)
        requests = [(url, None) for url in visitor.pages(_starts())] + (previews if username == "admin" else [])
        for url, posted in requests:
            began = time.process_time()
            answers = [visitor.ask(url, posted) for _ in range(repeats)]
            cpu_ms = (time.process_time() - began) * 1000 / repeats
            if statuses := {answer.status_code for answer, _ in answers} - {200}:
                raise SystemExit(f"{url} answered {username} with {statuses}.")
            timings.append({"user": username, "url": url, "ms": sorted(ms for _, ms in answers), "cpu_ms": cpu_ms})
            reached.add(_kind(url)[0])
    return {"timings": timings, "not reached": sorted(set(_routes()) - reached)}


if __name__ == "__main__":
    django.setup()
    with open(sys.argv[2], "w") as results:
        json.dump(measure(int(sys.argv[1])), results)
