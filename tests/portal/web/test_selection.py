"""Acting on a selection, and coming back to the same filters. The demo's tests try every queue."""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from exports.models import Application, MeterDelay
from exports.sites import applications
from portal.access.scope import SERVER
from portal.market import clock
from portal.refusal import Refusal
from tests.exports.support import MPRN, SMART
from tests.support.browser import act_as, follow, grave_faults
from tests.support.market import site
from tests.support.pages import words

QUEUE = "/exports/queues/awaiting-a-meter/"
UNEXPLAINED = f"{QUEUE}?deadline=overdue&cause=none"


@pytest.fixture
def waiting(market):
    market.sites(*(site(MPRN + n, "2024-01-01", **SMART | {"Meter": "legacy"}) for n in range(3)))


def delayed():
    return sorted(MeterDelay.unscoped.values_list("mprn", flat=True))


def test_staff_record_one_reason_for_the_ticked_sites(browser_page, live_server, waiting, people):
    page = browser_page
    act_as(page, people.esbn, live_server.url)
    follow(page, "3 smart meters are overdue with no reason recorded")
    for mprn in (MPRN, MPRN + 2):
        page.get_by_label(f"Select {mprn}").check()
    assert grave_faults(page) == []
    page.get_by_role("button", name="Record a reason for the ticked rows").click()
    page.get_by_label("Revenue protection").check()
    assert grave_faults(page) == []
    page.get_by_role("button", name="Record the reason").click()
    expect(page.get_by_role("status")).to_have_text("Sites with the reason recorded: 2.")
    expect(page).to_have_url(UNEXPLAINED)
    expect(page.locator("tbody tr")).to_contain_text([str(MPRN + 1)])
    assert delayed() == [MPRN, MPRN + 2]


def test_saving_one_row_comes_back_to_the_list_as_it_was_left(waiting, people):
    people.esbn.get(UNEXPLAINED)
    people.esbn.get("/files/?state=new")
    assert people.esbn.get(f"{QUEUE}{MPRN}/").context["cancel"] == UNEXPLAINED
    assert people.esbn.post(f"{QUEUE}{MPRN}/", {"cause": "access"}).url == UNEXPLAINED
    people.esbn.get(QUEUE)
    assert people.esbn.post(f"{QUEUE}{MPRN}/", {"cause": "access"}).url == QUEUE


def test_a_form_that_is_sent_twice_or_after_the_rows_changed_does_nothing(waiting, market, people):
    url = f"{QUEUE}record/?all=1"
    form = {"cause": "access", "seal": people.esbn.get(url).context["seal"]}
    market.sites(site(MPRN + 3, "2024-01-01", **SMART | {"Meter": "legacy"}))
    assert "changed after you opened the page" in words(people.esbn.post(url, form))
    assert delayed() == []
    form["seal"] = people.esbn.get(url).context["seal"]
    assert [people.esbn.post(url, form).status_code for _ in range(2)] == [302, 200]
    assert delayed() == [MPRN + n for n in range(4)]


def test_none_or_too_many_are_sent_back_with_advice(waiting, people, monkeypatch):
    assert "Tick at least one" in words(people.esbn.get(f"{QUEUE}record/", follow=True))
    assert "Tick at least one" in words(people.esbn.get(f"{QUEUE}record/?all=1&mprns=gone", follow=True))
    monkeypatch.setattr("portal.web.selection._MOST_ROWS", 2)
    assert "up to 2 rows at a time" in words(people.esbn.get(f"{QUEUE}record/?all=1", follow=True))


def test_one_refusal_undoes_the_rest_and_names_its_row(waiting, people, monkeypatch):
    form = {"form": "NC6", "received_on": clock.today(), "mec_kw": Decimal(5), "phases": 1}
    first, _ = (applications.record(SERVER, mprn=MPRN + n, reference=f"R{n}", **form) for n in range(2))
    process, url = applications.process, "/exports/forms/decide/?all=1"

    def refuse_the_first(application_id, scope):
        if application_id == first.pk:  # which is listed last
            raise Refusal("Not this one.")
        process(application_id, scope)

    monkeypatch.setattr(applications, "process", refuse_the_first)
    answer = people.esbn.post(url, {"decision": "process", "seal": people.esbn.get(url).context["seal"]})
    assert f"Nothing was done. R0, {MPRN}: Not this one." in words(answer)
    assert list(Application.unscoped.values_list("state", flat=True)) == ["waiting", "waiting"]
