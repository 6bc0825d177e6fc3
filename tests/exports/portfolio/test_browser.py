"""Each job in Chromium, from the home page."""

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.exports.support import MPRN, june
from tests.support.browser import act_as, follow, grave_faults
from tests.support.market import csv_rows
from tests.support.pages import set_today
from tests.support.pdfs import pdf_text


@pytest.fixture
def arrive(browser_page, live_server, portfolio, people):
    def at_report(person, title):
        act_as(browser_page, getattr(people, person), live_server.url)
        follow(browser_page, "Reports", title)
        return browser_page, browser_page.get_by_role("main")

    return at_report


def choose_june(main):
    main.get_by_label("From", exact=True).fill("2025-06-01")
    main.get_by_label("To", exact=True).fill("2025-06-30")


def saved(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    return download.value.path()


def test_an_analyst_finds_last_months_gaps_and_totals(arrive, monkeypatch):
    set_today(monkeypatch, june(30).replace(month=7))
    page, main = arrive("colleague", "Missing export")
    expect(main.get_by_role("row", name=str(MPRN + 3))).to_contain_text("Not due: No smart meter is installed")
    assert grave_faults(page) == []
    main.get_by_role("link", name="Export by site").click()
    expect(main.get_by_role("row", name=str(MPRN))).to_contain_text("30.0000")
    main.get_by_role("link", name="Export by month").click()
    expect(main.get_by_role("region", name="to the settled figure")).to_contain_text("46.3200")
    assert grave_faults(page) == []


def test_an_agent_gives_a_customer_a_statement(arrive):
    page, main = arrive("colleague", "Customer's statement")
    main.get_by_label("MPRN").fill(str(MPRN))
    choose_june(main)
    main.get_by_role("button", name="Show").click()
    expect(main).to_contain_text("30.0000 kWh on 2 days")
    assert grave_faults(page) == []
    assert "30.0000 kWh on 2 days" in pdf_text(saved(page, "Download the PDF").read_bytes())


def test_a_supplier_fetches_its_half_hours(arrive, portfolio):
    page, main = arrive("colleague", "Half-hourly values in bulk")
    choose_june(main)
    assert grave_faults(page) == []
    main.get_by_role("button", name="Make the copy").click()
    expect(main).to_contain_text("This job is waiting to start")
    portfolio.work()
    assert len(csv_rows(saved(page, "COPY_S01").read_bytes())) == 7 * 48


def test_staff_give_the_regulator_its_figures(arrive):
    page, main = arrive("esbn", "Figures for the regulator")
    expect(main.get_by_role("img")).to_have_count(4)
    assert grave_faults(page) == []
    with saved(page, "Download the workbook").open("rb") as file:
        assert openpyxl.load_workbook(file)["Export by reason"]["C5"].value == 60
