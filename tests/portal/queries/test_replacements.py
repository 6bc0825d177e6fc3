"""A query that ends in a replacement. Each site was issued 20 kWh on 1 and 2 June, and its corrected reads give 10."""

import pytest

from exports.models import Replacement
from portal.queries import threads
from portal.queries.topics import TOPICS
from tests.exports.support import SMART, june, load_reads, reads, run, solar
from tests.support.market import body, csv_rows, site
from tests.support.pages import words

OURS, THEIRS = 10_000_000_001, 10_000_000_002
PAGE, API = "/queries/Q-S01-00001/", "/api/v1/queries/Q-S01-00001/"


@pytest.fixture
def queried(market, people):
    """S01 has queried 1 June only."""

    def load(kw):
        load_reads(market, [row for mprn in (OURS, THEIRS) for n in (1, 2) for row in reads(june(n), solar(kw), mprn)])

    market.sites(site(OURS, june(1), **SMART), site(THEIRS, june(1), **SMART | {"Supplier": "S02"}))
    load(2)
    run(june(2))
    run(june(3))
    threads.raise_query(TOPICS["site-day"], [f"{OURS} 2025-06-01"], "Too high", people.owner.scope)
    load(1)
    return market


def draft(market, people, url, **fields):
    people.esbn.post(url, fields)
    market.work()
    return Replacement.unscoped.get()


def approve(market, people, replacement):
    people.admin.post(f"/exports/replacements/{replacement.pk}/approve/")
    market.work()


def days_listed(person, url):
    return csv_rows(body(person.get(f"{url}?download=csv")))


def offered(person):
    return [one["key"] for one in person.api.get(API).json()["corrections"] if one["key"].startswith("replacement")]


def test_only_staff_who_can_draft_a_replacement_are_offered_one(queried, people):
    cast = (people.esbn, people.mrso, people.auditor, people.owner)
    assert ["Draft a replacement" in words(person.get(PAGE)) for person in cast] == [True, False, False, False]
    people.owner.post(PAGE, {"text": "Never mind", "state": "closed"})
    assert "Draft a replacement" not in words(people.esbn.get(PAGE))


def test_the_reply_links_to_the_replacement_of_the_queried_days_once_it_is_sent(queried, people):
    ((_, url),) = people.esbn.get(PAGE).context["actions"]
    reference = people.esbn.get(url).context["form"]["query"].value()
    replacement = draft(queried, people, url, query=reference, reason="The ratio was wrong")
    key = f"replacement-{replacement.pk}"
    assert offered(people.esbn) == []
    too_soon = people.esbn.api.post(API, {"text": "Done", "correction": key}, format="json")
    assert "not one of this query's corrections" in too_soon.text

    approve(queried, people, replacement)
    people.esbn.post(PAGE, {"text": "Corrected", "state": "answered", "team": "esbn", "correction": key})
    link = people.owner.api.get(API).json()["thread"][-1]["correction_url"]
    assert f'href="{link}"' in people.owner.get(PAGE).text
    days = [(row["MPRN"], row["Read date"], float(row["kWh after"])) for row in days_listed(people.owner, link)]
    assert days == [(str(OURS), "2025-06-01", 10)]
    assert people.outsider.get(link).status_code == 404


def test_a_link_to_a_market_wide_replacement_shows_a_supplier_only_its_own_days(queried, people):
    fields = {"first_day": june(1), "last_day": june(2), "reason": f"The feed was wrong, as {THEIRS} showed"}
    replacement = draft(queried, people, "/exports/replacements/new/", **fields)
    approve(queried, people, replacement)
    (key,) = offered(people.esbn)
    people.esbn.api.post(API, {"text": "Corrected", "state": "answered", "correction": key}, format="json")

    thread = people.owner.api.get(API)
    link = thread.json()["thread"][-1]["correction_url"]
    assert [row["MPRN"] for row in days_listed(people.owner, link)] == [str(OURS)] * 2
    summaries = people.owner.api.get("/api/v1/replacements/")
    days = people.owner.api.get(f"/api/v1/replacements/{replacement.pk}/site-days/")
    assert [len(answer.json()["results"]) for answer in (summaries, days)] == [1, 2]
    for seen in (thread, summaries, days, people.owner.get(PAGE), people.owner.get(link)):
        assert str(THEIRS) not in seen.text
        assert "S02" not in seen.text
