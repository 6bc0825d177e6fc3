from playwright.sync_api import expect

from tests.exports.support import load_reads, reads
from tests.settlement.support import FIRST, LAST, A, B, draft, prepare, settle
from tests.support.browser import act_as, faults
from tests.support.market import site


def test_mrso_goes_from_the_calendar_to_an_approval_on_a_phone(
    transactional_db, market, people, browser_page, live_server
):
    prepare(market)
    settle()
    market.sites(site(A, FIRST, Non_Participation="02"))
    load_reads(market, reads(LAST, "0.5", B))
    run, page = draft("M+13"), browser_page
    act_as(page, people.second_mrso, live_server.url)
    page.set_viewport_size({"width": 390, "height": 800})

    def check():
        assert faults(page) == []
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    page.goto("/settlement/calendar/?month=2025-06")
    check()
    page.get_by_role("link", name="M+13 draft").first.click()
    page.get_by_role("link", name=f"Run {run.pk}").click()
    check()
    page.get_by_role("link", name="Approve").click()
    check()
    page.get_by_role("button", name="Approve and send").click()
    page.wait_for_url("**/operations/jobs/**")
    market.work()
    expect(page.get_by_role("link", name="This run's files")).to_be_visible()
