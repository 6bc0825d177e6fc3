"""What a reply does to a query's state, when it is on time, late or repeated."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from django.db import connection

from portal.queries import threads
from portal.queries.models import Post, QueriedValue, Query
from portal.queries.topics import TOPICS
from portal.refusal import Refusal
from tests.support.market import site
from tests.support.pages import words

MPRN = 10_000_000_001
PAGE, API = "/queries/Q-S01-00001/", "/api/v1/queries/Q-S01-00001/"


def ask(people, day=1):
    return threads.raise_query(TOPICS["site-day"], [f"{MPRN} 2025-06-0{day}"], "Too low", people.owner.scope).queries[0]


@pytest.fixture
def query(market, people):
    market.sites(site(MPRN, "2024-01-01", Supplier="S01", MEC=4))
    return ask(people)


def as_shown(page, **typed):
    """What a browser would post from a page whose choices are left alone."""
    return {field.name: field.value() or "" for field in page.context["form"]} | typed


def states():
    return list(Query.unscoped.order_by("id").values_list("state", flat=True))


def test_thanks_leaves_a_query_answered_until_the_supplier_chooses_to_reopen_it(query, people):
    threads.reply(query.pk, "It is right", people.esbn.scope, state="answered")
    thanks = as_shown(people.owner.get(PAGE), text="Thanks")
    assert [people.owner.post(PAGE, thanks).status_code for _ in range(2)] == [302, 302]
    assert (states(), Post.unscoped.count()) == (["answered"], 3)
    assert people.owner.api.post(API, {"text": "Thanks again"}, format="json").json()["state"] == "answered"
    assert (
        people.owner.api.post(API, {"text": "On second thoughts", "state": "open"}, format="json").json()["state"]
        == "open"
    )


def test_a_supplier_returns_a_waiting_query_to_staff_unless_it_has_more_to_send(query, people):
    threads.reply(query.pk, "Which inverter?", people.esbn.scope, state="waiting")
    people.owner.post(PAGE, as_shown(people.owner.get(PAGE), text="We will ask", state="waiting"))
    assert states() == ["waiting"]
    people.owner.post(PAGE, as_shown(people.owner.get(PAGE), text="The new one"))
    assert states() == ["open"]


@pytest.mark.parametrize("who", ["owner", "admin"])
def test_a_reply_from_an_earlier_page_is_held_back_with_its_text(query, people, who):
    person = getattr(people, who)
    late = as_shown(person.get(PAGE), text="One more thing")
    threads.reply(query.pk, "It is right", people.esbn.scope, state="answered")
    page = person.post(PAGE, late)
    assert "ESB Networks replied first. The query is now answered." in words(page)
    assert ("It is right" in page.text, "One more thing" in page.text, Post.unscoped.count()) == (True, True, 2)
    refused = person.api.post(API, {"text": "One more thing", "state": "open", "posts_seen": 1}, format="json")
    assert (refused.status_code, "replied first" in refused.json()["message"]) == (400, True)
    person.post(PAGE, as_shown(page))
    assert (states(), Post.unscoped.latest("id").text) == (["answered"], "One more thing")


def test_a_reply_to_a_query_that_was_just_closed_is_shown_to_its_author(query, people):
    many = "/queries/reply/?all=1"
    late = as_shown(people.esbn.get(PAGE), text="A long <answer>")
    threads.reply(query.pk, "Never mind", people.owner.scope, state="closed")
    for url, cause in ((PAGE, "Q-S01-00001 is closed"), (many, "were answered, closed or passed on")):
        page = people.esbn.post(url, late)
        assert (cause in words(page), "A long &lt;answer&gt;" in page.text) == (True, True)
    assert Post.unscoped.count() == 2


def test_a_reply_to_many_keeps_each_state_and_never_reopens_one(query, people):
    url, second, third = "/queries/reply/?all=1", ask(people, 2), ask(people, 3)
    threads.reply(second.pk, "Which inverter?", people.esbn.scope, state="waiting")
    page = people.esbn.get(url)
    threads.reply(third.pk, "It is right", people.admin.scope, state="answered")
    page = people.esbn.post(url, as_shown(page, text="We are looking", seal=page.context["seal"]))
    assert Post.unscoped.count() == 5
    people.esbn.post(url, as_shown(page, seal=page.context["seal"]))
    assert (states(), Post.unscoped.filter(text="We are looking").count()) == (["open", "waiting", "answered"], 2)


def test_a_query_is_not_reopened_while_its_value_is_in_another(query, people):
    threads.reply(query.pk, "It is right", people.esbn.scope, state="answered")
    again = ask(people)
    for person, state in ((people.owner, "open"), (people.esbn, "open"), (people.esbn, "waiting")):
        refused = person.api.post(API, {"text": "Look again", "state": state}, format="json")
        assert refused.json()["causes"] == [f"{MPRN} on 1 June 2025 is already in query Q-S01-00002."]
    threads.reply(again.pk, "Never mind", people.owner.scope, state="closed")
    assert people.owner.api.post(API, {"text": "Look again", "state": "open"}, format="json").json()["state"] == "open"


def test_only_one_of_a_reopening_and_a_new_query_wins_a_race(transactional_db, query, people, monkeypatch):
    threads.reply(query.pk, "It is right", people.esbn.scope, state="answered")
    both_have_looked, look = threading.Barrier(2), threads._already_queried

    def look_and_wait(*arguments):
        references = look(*arguments)
        with suppress(threading.BrokenBarrierError):  # with the lock, the other cannot get this far
            both_have_looked.wait(0.3)
        return references

    def attempt(action):
        with suppress(Refusal):
            action()
        connection.close()

    monkeypatch.setattr(threads, "_already_queried", look_and_wait)
    scope = people.owner.scope
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(attempt, [lambda: ask(people), lambda: threads.reply(query.pk, "No", scope, state="open")]))
    assert states().count("open") == 1


def test_two_open_queries_that_an_earlier_release_gave_one_value_can_still_be_worked(query, people):
    second = ask(people, 2)
    QueriedValue.unscoped.filter(query=second).update(key=f"{MPRN} 2025-06-01")
    threads.reply(query.pk, "Which inverter?", people.esbn.scope, state="waiting")
    threads.reply(query.pk, "The new one", people.owner.scope)
    threads.reply(second.pk, "See the other query", people.esbn.scope, state="answered")
    assert states() == ["open", "answered"]
