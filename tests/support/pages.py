"""Reads pages as a user would, and confirms previews."""

from datetime import datetime, time

from lxml import html

from portal.market import clock
from tests.support.market import body, csv_rows


def set_today(monkeypatch, day):
    monkeypatch.setattr(clock, "now", lambda: datetime.combine(day, time(12), clock.IRELAND))


def words(response):
    """A page's own text, without the menu."""
    return " ".join(" ".join(html.fromstring(response.content).xpath("//main//text()")).split())


def downloaded(client, url):
    return csv_rows(body(client.get(f"{url}{'&' if '?' in url else '?'}download=csv")))


def listed(client, url, column="MPRN"):
    return [row[column] for row in downloaded(client, url)]


def seal(preview):
    """What the preview's Save button sends."""
    found = html.fromstring(preview.content).xpath("//button[@name='confirm']/@value")
    assert found, words(preview)
    return found[0]


def save(client, url, **fields):
    """Previews a change and saves it, confirming its date if asked. Returns the preview's text."""
    preview = client.post(url, fields)
    ticked = html.fromstring(preview.content).xpath("//input[@name='confirmed_date']/@value")
    saved = client.post(url, fields | {"confirm": seal(preview), "confirmed_date": ticked})
    assert saved.status_code == 302, words(saved)
    return words(preview)
