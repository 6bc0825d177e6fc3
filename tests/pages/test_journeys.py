"""Roles' main jobs in Chromium, from the home page. Each process app has its own journeys too."""

import re

import pytest
from playwright.sync_api import expect

from portal.market import clock
from tests.exports.support import DAY, MPRN, SMART, load_reads, reads, run, withdrawn
from tests.support.browser import act_as
from tests.support.market import site, validated


@pytest.fixture
def arrive(browser_page, live_server, market, people):
    """Two days are issued for one site: a whole one, and then one with a gap."""
    market.sites(site(MPRN, "2025-01-01", **SMART), site(MPRN + 1, "2025-01-01", Supplier="S01"))
    today = clock.today()
    yesterday = reads(today - DAY)
    load_reads(market, reads(today - 2 * DAY) + yesterday[:20] + yesterday[21:])
    run(today - DAY)
    run(today)

    def as_person(name):
        act_as(browser_page, getattr(people, name), live_server.url)
        browser_page.goto("/")
        return browser_page

    return as_person


def choose(page, entry, section=""):
    page.wait_for_load_state()
    menu = page.locator("nav.side")
    link = menu.get_by_role("link", name=entry, exact=True)
    if not link.is_visible():
        menu.locator("summary", has_text=section).click()
    link.click()


def press(page, name):
    main = page.get_by_role("main")
    main.get_by_role("button", name=name, exact=True).or_(main.get_by_role("link", name=name, exact=True)).click()


def test_an_analyst_learns_why_yesterday_was_deemed_and_takes_its_file(arrive):
    page = arrive("colleague")
    choose(page, "Explain a day")
    page.get_by_label("MPRN").fill(str(MPRN))
    press(page, "Explain this day")
    expect(page.get_by_role("main")).to_contain_text(re.compile("deemed.*scenario 3", re.IGNORECASE | re.DOTALL))
    with page.expect_download() as download:
        page.get_by_role("link", name=f"344_S01_{clock.today():%Y%m%d}_0001.xml").click()
    content = download.value.path().read_bytes()
    assert content.count(b'IntervalValue="0.136"') == clock.half_hours(clock.today() - DAY)


def test_esbn_process_an_nc6_and_then_a_retrospective_ntnp(arrive, market):
    page = arrive("esbn")
    choose(page, "NC6 and NC7 forms", "Exports")
    press(page, "Record a form")
    page.get_by_label("MPRN").fill(str(MPRN + 1))
    page.get_by_label("The form's reference").fill("NC6-1")
    page.get_by_label("MEC (kW)").fill("5.5")
    page.get_by_label("One phase").check()
    press(page, "Record the form")
    press(page, "Process the form")
    expect(page.get_by_role("main")).to_contain_text("301")
    press(page, "Save this change")
    expect(page.get_by_role("status")).to_contain_text("Saved")
    (message,) = market.new_files("S01", "301")
    assert validated(message, "exports").get("MaximumExportCapacity") == "6"

    choose(page, "Meter points")
    press(page, str(MPRN))
    press(page, "Non-participation")
    page.get_by_label("Effective from").fill(str(clock.today() - DAY))
    page.get_by_label("02: smart meter refused").check()
    page.get_by_label("Reason").fill("The refusal was recorded late")
    press(page, "Show what this will do")
    expect(page.get_by_role("main")).to_contain_text(re.compile("withdrawn", re.IGNORECASE))
    press(page, "Save this change")
    expect(page.get_by_role("status")).to_contain_text("Saved")
    run(clock.today())
    assert withdrawn(market) == [(clock.today() - DAY, "NTNP (code 02)")]


def test_an_auditor_finds_who_did_what_and_can_change_nothing(arrive):
    page = arrive("auditor")
    choose(page, "Audit trail", "Operations")
    expect(page.get_by_role("row").filter(has_text="Ran exports")).to_have_count(2)
    with page.expect_download() as download:
        press(page, "CSV")
    assert download.value.path().read_bytes().count(b"Ran exports") == 2
    choose(page, "Meter points")
    press(page, str(MPRN))
    expect(page.get_by_role("main")).to_contain_text("4.0000000")
    expect(page.get_by_role("link", name="Non-participation")).to_have_count(0)


def test_an_administrator_removes_a_user(arrive, people):
    assert people.colleague.get("/files/").status_code == 200
    page = arrive("admin")
    choose(page, "Users", "Access")
    press(page, "colleague")
    page.get_by_role("link", name="Remove").click()
    page.get_by_role("button", name="Remove").click()
    expect(page.get_by_role("status")).to_contain_text("removed")
    assert people.colleague.get("/files/").status_code == 302
