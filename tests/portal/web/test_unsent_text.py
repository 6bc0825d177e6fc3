"""Text that is typed into a form whose session has ended."""

from urllib.parse import urlencode

import pytest
from django.test import Client

from portal.operations.models import Pause
from portal.queries import threads
from portal.queries.models import Post
from portal.queries.topics import TOPICS
from tests.support.market import site

QUERY, PAUSE = "/queries/Q-S01-00001/", "/operations/status/operations.verify/"


@pytest.fixture
def query(market, people):
    market.sites(site(10_000_000_001, "2024-01-01", Supplier="S01", MEC=4))
    return threads.raise_query(TOPICS["site-day"], ["10000000001 2025-06-01"], "Why?", people.owner.scope).queries[0]


def ticket(person, url):
    page = person.get(url)
    assert f'name="text_ticket" value="{page.context["form"].ticket}"' in page.text
    return page.context["form"].ticket


def send(client, url, **fields):
    return client.post(url, urlencode(fields), "application/x-www-form-urlencoded")


def test_the_text_comes_back_to_its_author_alone_and_is_not_sent_for_them(query, people, settings):
    typed = {"text": "A long reply", "state": "closed", "text_ticket": ticket(people.owner, QUERY)}
    settings.SESSION_IDLE_SECONDS = -1
    assert send(people.owner, QUERY, **typed).url.endswith(f"?next={QUERY}")
    settings.SESSION_IDLE_SECONDS = 3600
    people.owner.force_login(people.colleague.user)  # someone else, at the same browser
    assert "A long reply" not in people.owner.get(QUERY).text
    people.owner.force_login(people.owner.user)
    page = people.owner.get(QUERY)
    assert ("your session had ended" in page.text, Post.unscoped.count()) == (True, 1)
    assert [page.context["form"][name].value() for name in ("text", "state")] == ["A long reply", "open"]
    send(people.owner, QUERY, text="A long reply", state="open")
    assert people.owner.get(QUERY).context["form"]["text"].value() is None


def test_the_text_is_shown_if_the_query_was_closed_meanwhile(query, people):
    send(Client(), QUERY, text="A long reply", text_ticket=ticket(people.esbn, QUERY))
    threads.reply(query.pk, "Never mind", people.owner.scope, state="closed")
    assert "A long reply" in people.esbn.get(QUERY).text


def test_a_reason_survives_a_sign_in_from_another_tab_but_needs_its_ticket(market, people):
    own, other = Client(enforce_csrf_checks=True), Client(enforce_csrf_checks=True)
    own.force_login(people.admin.user)
    other.force_login(people.esbn.user)
    genuine = ticket(own, PAUSE)
    for client, text_ticket in ((own, ""), (own, f"{genuine}x")):
        assert send(client, PAUSE, reason="Planted", text_ticket=text_ticket).status_code == 403
    assert "Planted" not in own.get(PAUSE).text
    assert send(other, PAUSE, reason="The disk is slow", text_ticket=genuine).status_code == 403
    assert send(own, PAUSE, reason="The disk is slow", text_ticket=genuine).url == PAUSE
    assert ("The disk is slow" in own.get(PAUSE).text, Pause.objects.count()) == (True, 0)
