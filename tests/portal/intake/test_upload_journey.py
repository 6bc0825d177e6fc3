from playwright.sync_api import expect

from portal.operations.models import Job
from tests.support.browser import act_as, faults


def test_staff_upload_a_faulty_file_and_are_led_to_its_report(browser_page, live_server, people, market):
    page = browser_page
    act_as(page, people.esbn, live_server.url)
    page.goto("/loads/upload/")
    page.get_by_role("main").get_by_role("link", name="Suppliers", exact=True).click()
    page.get_by_label("File", exact=True).set_input_files(market.file(b"Supplier ID,Name\nLONG,Eight\n"))
    page.get_by_role("button", name="Upload and preview").click()
    expect(page.get_by_text("This job is waiting to start.")).to_be_visible(timeout=60_000)
    assert market.work().state == Job.State.REFUSED
    expect(page.get_by_text("Nothing in this file was loaded.")).to_be_visible(timeout=60_000)
    assert faults(page) == []
    with page.expect_download() as download:
        page.get_by_role("link", name="a CSV report").click()
    assert b"LONG,Eight,Fault. Supplier ID:" in download.value.path().read_bytes()
