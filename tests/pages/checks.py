"""What must hold of every visit, whatever the store holds."""

import io
from functools import cache

import openpyxl

from portal.web.tags import can_post
from tests.support.market import csv_rows


def dead_ends(person, visits):
    """Links that lead to an error, and buttons that would be refused."""
    links = [
        f"{made.came_from} → {made.url}: {made.status}" for made in visits if made.came_from and made.status >= 400
    ]
    errors = [f"{made.url}: {made.status}" for made in visits if made.status >= 500]
    buttons = [(made.url, url) for made in visits for url in made.buttons if not can_post(person.scope, url)]
    return links + errors + [f"{page} posts to {url}" for page, url in buttons]


@cache
def _sheet(workbook):
    return list(openpyxl.load_workbook(io.BytesIO(workbook), read_only=True).active.values)


def rows_of(made):
    """A CSV or xlsx download's rows under its header, counted."""
    if made.content_type.startswith("text/csv"):
        return len(csv_rows(made.content))
    return len(_sheet(made.content)) - 1


def text_of(made):
    """All that a response says, but for the random tokens in its forms."""
    if made.is_page:
        places = "//text() | //@href | //@aria-label | //*[not(@name='csrfmiddlewaretoken')]/@value"
        return " ".join(made.tree.xpath(places))
    if "download=xlsx" in made.url:
        return str(_sheet(made.content))
    return (
        made.content.decode(errors="replace")
        if made.content_type.startswith(("text", "application/json", "application/xml"))
        else ""
    )
