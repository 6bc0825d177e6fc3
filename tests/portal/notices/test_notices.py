import re
from datetime import datetime, time, timedelta
from unittest import mock

import pytest
from django.core import mail
from django.core.mail import EmailMessage
from playwright.sync_api import expect

from exports import parameters
from portal.access.scope import SERVER
from portal.market import clock
from portal.notices import notifications, tasks
from portal.notices.models import Notice
from portal.operations import alerts
from portal.operations.alerts import News, NewsKind
from portal.operations.mail import deliver
from portal.queries import threads, topics
from tests.exports.support import june, run
from tests.settlement.support import A, C, issue_usual, prepare, settle
from tests.support.browser import act_as, follow, grave_faults
from tests.support.market import site
from tests.support.pages import listed, set_today, words
from tests.unmetered.conftest import Lights


@pytest.fixture(autouse=True)
def _mail_server(settings):
    settings.EMAIL_HOST = "mail.example.org"  # the tests' backend keeps what is sent


@pytest.fixture
def current(monkeypatch):
    """What a made-up kind of news yields."""
    found = []
    kind = NewsKind("Trials", "", True, lambda now: found)
    assert alerts.NEWS_KINDS  # the apps must register theirs before it is replaced
    monkeypatch.setattr(alerts, "NEWS_KINDS", {"trial": kind})
    return found


def tell(day=1, hour=12):
    """The first line of each paragraph but the last, of each email that this sends."""
    now = datetime.combine(june(day), time(hour), clock.IRELAND)
    mail.outbox.clear()
    notifications.gather(now)
    notifications.send(now)
    deliver(now)
    return {one.to[0].partition("@")[0]: re.findall(r"^S0.*", one.body, re.M) for one in mail.outbox}


def held(**parts):
    return News("S01", "days", f"Held: {sum(parts.values())}", "/", parts)


def test_news_is_told_once_and_again_only_when_a_part_of_it_grows(people, current):
    for person in (people.owner, people.outsider):
        notifications.subscribe(person.user, {"trial": "at-once"})
    for news, told in [
        (held(first=5), "S01: Held: 5."),
        (held(first=5), None),
        (held(first=2), None),
        (held(first=1, second=1), "S01: Held: 2."),
    ]:
        current[:] = [news]
        assert tell() == ({"owner": [told]} if told else {})
        assert news.text in words(people.colleague.get("/"))
    assert "Held" not in words(people.outsider.get("/"))
    current.clear()
    assert (tell(), "Held" in words(people.owner.get("/"))) == ({}, False)


def test_a_daily_email_waits_for_the_morning_and_holds_only_what_came_after_the_choice(people, current):
    current.append(News("S01", "old", "Old", "/"))
    tell()
    notifications.subscribe(people.owner.user, {"trial": "daily"})
    current.append(News("S01", "a", "First", "/"))
    assert tell(1, 13) == {}
    current.append(News("S01", "b", "Second", "/"))
    assert (tell(2, 7), tell(2, 8), tell(2, 9)) == ({}, {"owner": ["S01: First.", "S01: Second."]}, {})


def test_nothing_is_lost_in_an_outage_or_sent_to_one_who_has_left(people, current):
    for person in (people.owner, people.agent):
        notifications.subscribe(person.user, {"trial": "at-once"})
    people.agent.user.suppliers.remove("S01")
    current.append(held(first=1))
    with mock.patch.object(EmailMessage, "send", side_effect=ConnectionRefusedError):
        assert tell() == {}
    assert (tell(), tell()) == ({"owner": ["S01: Held: 1."]}, {})


def test_a_notice_that_ends_leaves_home_the_list_and_every_unsent_email(people, current):
    notifications.subscribe(people.owner.user, {"trial": "daily"})
    notifications.subscribe(people.colleague.user, {"trial": "at-once"})
    current.append(News("S01", "a", "Alone", "/"))
    with mock.patch.object(EmailMessage, "send", side_effect=ConnectionRefusedError):
        tell(1, 12)
        current += [News("S01", "b", "Mended", "/"), held(first=1)]
        tell(1, 13)
    current[:] = [held(first=2)]
    told = tell(2, 8)  # the colleague's first email is dropped, and the second is rewritten
    assert told == {"owner": ["S01: Held: 2."], "colleague": ["S01: Held: 2."]}
    assert not any("Alone" in email.body or "Mended" in email.body for email in mail.outbox)
    assert "Mended" not in words(people.owner.get("/"))
    assert listed(people.owner, "/notices/", "Notice") == ["Held: 2"]
    assert sorted(listed(people.owner, "/notices/past/", "Notice")) == ["Alone", "Held: 1", "Mended"]
    assert listed(people.outsider, "/notices/past/", "Notice") == []


def test_a_querys_notice_ends_as_soon_as_the_supplier_replies(market, people):
    market.sites(site(A, "2024-01-01", Supplier="S01", MEC=4))
    notifications.subscribe(people.owner.user, {"queries": "at-once"})
    (query,) = threads.raise_query(topics.TOPICS["site-day"], [f"{A} 2025-06-01"], "Why?", people.owner.scope).queries
    threads.reply(query.pk, "Which inverter?", people.esbn.scope, state="waiting")
    notifications.gather(clock.now())
    assert listed(people.owner, "/notices/", "Notice") == ["Query Q-S01-00001 is waiting for your reply"]
    threads.reply(query.pk, "The new one", people.colleague.scope)
    assert "for your reply" not in words(people.owner.get("/")) + words(people.owner.get("/notices/"))
    tasks.tell_suppliers()
    assert (mail.outbox, listed(people.owner, "/notices/", "Notice")) == ([], [])


def test_a_crash_part_way_neither_loses_nor_doubles_an_email(people, current):
    for person in (people.owner, people.colleague):
        notifications.subscribe(person.user, {"trial": "at-once"})
    current.append(held(first=1))
    with mock.patch("portal.operations.mail.make_msgid", side_effect=["<1@a>", SystemExit]), pytest.raises(SystemExit):
        tell()
    tell()
    assert sorted(email.to for email in mail.outbox) == [["colleague@example.org"], ["owner@example.org"]]


def test_a_supplier_hears_of_each_kind_with_no_mprn(market, people, monkeypatch):
    set_today(monkeypatch, june(5))
    notifications.subscribe(people.owner.user, dict.fromkeys(alerts.NEWS_KINDS, "at-once"))
    prepare(market)
    settle()
    (query,) = threads.raise_query(topics.TOPICS["site-day"], [f"{A} 2025-06-01"], "Why?", people.owner.scope).queries
    threads.reply(query.pk, f"{A} is right", people.esbn.scope, state="answered")
    market.sites(site(A, june(3), Supplier="S02"), site(C, "2024-01-01", MEC=5))
    run(june(5))  # B has no data for 4 June
    tasks.tell_suppliers()
    (email,) = mail.outbox
    assert {
        "Export was withdrawn for 1 site-day, 3 June 2025",
        "1 site-day is late because meter data has not been received",
        "3 issued days differ from the latest data",
        "Query Q-S01-00001 has been answered",
    } < set(re.findall(r"^S01: (.*)\.$", email.body, re.M))
    assert ("is approved" in email.body, "not been collected" in email.body) == (True, True)
    assert not re.search(r"\d{11}|S02|kWh", email.subject + email.body)
    assert {people.owner.get(notice.url).status_code for notice in Notice.unscoped.filter(supplier_id="S01")} == {200}
    for parameter, value in ((parameters.DATA_WAIT, "1"), (parameters.HOLD_DAYS, "0"), (parameters.HOLD_PERCENT, "0")):
        parameter.set(value, june(1), SERVER)
    set_today(monkeypatch, june(6))
    run(june(6))
    tasks.tell_suppliers()
    assert "on hold while ESB Networks checks" in mail.outbox[1].body


def test_home_has_the_latest_of_each_kind_and_counts_the_rest(market, people):
    now = clock.now()
    told = [("S01", "a", 3), ("S01", "a", 1), ("S01", "b", 2), ("S01", "a", 4), ("S02", "a", 0)]
    for supplier_id, kind, hours in told:
        at, text = now - timedelta(hours=hours), f"{kind}{hours}"
        Notice.unscoped.create(supplier_id=supplier_id, kind=kind, key=text, text=text, url="/", at=at, noticed_at=at)
    assert re.search(
        r"Notices a1 \([^)]*\) · 2 more like it b2 \([^)]*\) All notices", words(people.colleague.get("/"))
    )


def test_a_northern_supplier_hears_of_a_withdrawn_bill(market, people):
    lights = Lights(market)
    lights.bill()
    lights.reverse(lights.FIRST)
    tasks.tell_suppliers()
    assert f"1 unmetered bill was withdrawn on {clock.spoken(clock.today())}" in words(people.ni_owner.get("/"))


def test_a_supplier_chooses_an_email_and_sees_a_withdrawal(browser_page, live_server, people, market, monkeypatch):
    page = browser_page
    set_today(monkeypatch, june(5))
    issue_usual(market)
    act_as(page, people.colleague, live_server.url)
    follow(page, "Choose your emails")
    page.get_by_label("Withdrawn days").select_option("At once")
    assert grave_faults(page) == []
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Your choices have been saved.")).to_be_visible()
    market.sites(site(A, june(3), Supplier="S02"))
    run(june(5))
    tasks.tell_suppliers()
    assert [email.subject for email in mail.outbox] == ["Retail Market Portal: Withdrawn days"]
    page.goto("/")
    assert grave_faults(page) == []
    follow(page, "Export was withdrawn for 1 site-day, 3 June 2025")
    expect(page.get_by_role("link", name="WITHDRAWN_S01_20250605_0001.csv")).to_be_visible()
