from datetime import date

from django.db import connection

from cssp.models import Suspension
from tests.cssp.support import A, B, opened, row
from tests.support.browser import act_as, faults


def press_and_wait(page, desk, button):
    page.get_by_role("button", name=button).click()
    page.wait_for_url("**/jobs/**")
    desk.market.work()
    page.wait_for_url("**/cssp/submissions/**")


def test_a_supplier_uploads_checks_and_submits_a_workbook(live_server, desk, people, browser_page):
    page, path = browser_page, desk.market.folder / desk.name()
    desk.sites(A, B)
    path.write_bytes(desk.content([row(A), row(B, "N")]))
    act_as(page, people.owner, live_server.url)

    page.goto("/cssp/send/")
    assert faults(page) == []
    page.get_by_label("Encrypted workbook").set_input_files(path)
    press_and_wait(page, desk, "Check the file")
    assert page.locator(".stats dd").all_inner_texts() == ["1", "0", "1", "0"]
    assert page.get_by_text("Submitting cannot be undone").is_visible()
    assert faults(page) == []
    assert not Suspension.unscoped.exists()

    press_and_wait(page, desk, "Submit the file")
    assert page.get_by_text("Obtain the customer's consent").is_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the status workbook").click()
    statuses = [cell.value for cell in opened(download.value.path().read_bytes(), desk.password())["F"]]
    assert statuses == ["Processing Status", "Processed", "#ERROR# Customer Consent has not been obtained"]
    connection.close()  # Playwright's event loop gives this test a connection of its own


def test_mrso_submits_in_the_afternoon_a_file_that_was_emailed_before_noon(live_server, desk, people, browser_page):
    page, path = browser_page, desk.market.folder / desk.name()
    desk.sites(A)
    path.write_bytes(desk.content([row(A)]))
    desk.at("2020-05-05 15:00")
    act_as(page, people.mrso, live_server.url)

    page.goto("/cssp/submissions/")
    page.get_by_role("link", name="Process an emailed file").click()
    page.get_by_label("Supplier").select_option("S01")
    page.get_by_label("Encrypted workbook").set_input_files(path)
    page.get_by_label("Time at which the email arrived").fill("11:45")
    press_and_wait(page, desk, "Check the file")
    assert not Suspension.unscoped.exists()
    press_and_wait(page, desk, "Submit the file")
    assert page.get_by_role("link", name="Download the status workbook").is_visible()
    assert list(Suspension.unscoped.values_list("mprn", "first_day")) == [(A, date(2020, 5, 5))]
    connection.close()
