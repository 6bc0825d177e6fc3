from decimal import Decimal

from playwright.sync_api import expect

from tests.support.browser import act_as, faults
from tests.support.pdfs import pdf_text


def test_nie_staff_take_a_list_and_correct_last_month(live_server, market, lights, people, browser_page):
    page = browser_page
    lights.bill()
    lights.sent()
    rows = [["Lamp", "Watts", "Switch regime"], *[["LED", 20, "Dusk"]] * 3, ["", "", "Dusk"]]
    act_as(page, people.nie, live_server.url)

    def check_and_press(name, role="button"):
        assert faults(page) == [], page.url
        page.get_by_role(role, name=name).first.click()

    def work_until(url):
        page.wait_for_url("**/jobs/**")
        market.work()
        page.wait_for_url(url)

    page.goto(f"/unmetered/council-lists/upload/?mprn={lights.FIRST}")
    page.get_by_label("From").fill("2025-04-01")
    page.get_by_label("The council's list").set_input_files(market.file(rows))
    page.get_by_role("button", name="Upload").click()
    page.get_by_role("button", name="Continue").click()
    work_until("**/regimes/")
    page.get_by_role("button", name="Continue").click()
    page.get_by_label("Billing watts of LED").fill("25")
    check_and_press("Continue")
    page.get_by_label("Bill these rows as").select_option("LED-20")
    check_and_press("Continue")
    check_and_press("Apply")
    check_and_press("April 2025", "link")
    page.get_by_label("Reason").fill("The council's survey")
    check_and_press("Reverse and rebill this month")
    work_until("**/corrections/?job=*")
    assert lights.sent() == [(lights.FIRST, 1, 30, Decimal(4 * 25 * 270) / 1000)]
    page.goto(f"/unmetered/bills/U202504-{lights.FIRST}-2/")
    check_and_press(f"U202504-{lights.FIRST}-1", "link")
    expect(page.get_by_text("Reason: The council's survey")).to_be_visible()
    check_and_press("statement for April", "link")
    with page.expect_download() as download:
        check_and_press("Download PDF", "link")
    assert "63.000 kWh" in pdf_text(download.value.path().read_bytes())  # with the signs' 36
