"""In Chromium, under the content security policy."""

import pytest
from playwright.sync_api import expect

from tests.support.authenticator import code_for
from tests.support.browser import act_as, grave_faults

PASSWORD = "four quite unrelated words"


@pytest.fixture
def page(browser_page):
    complaints = []
    browser_page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    yield browser_page
    assert complaints == []


def test_an_invited_colleague_signs_in_for_the_first_time(page, live_server, people, settings):
    settings.PORTAL_URL = live_server.url
    act_as(page, people.owner, live_server.url)
    page.goto("/accounts/users/")
    page.get_by_role("link", name="Invite a user").click()
    page.get_by_label("Username").fill("niamh")
    page.get_by_label("Email address").fill("niamh@example.org")
    assert grave_faults(page) == []
    page.get_by_role("button", name="Invite").click()
    link = page.locator("#link").inner_text()
    page.get_by_role("button", name="Sign out").click()
    page.wait_for_url("**/sign-in/**")

    page.goto(link)
    for field in page.get_by_label("new password").all():
        field.fill(PASSWORD)
    page.get_by_role("button", name="Save password").click()
    page.get_by_label("Username").fill("niamh")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_label("Code from the new app").fill(code_for(page.locator("#key").inner_text()))
    assert grave_faults(page) == []
    page.get_by_role("button", name="Use this app").click()
    codes = page.locator("#codes").inner_text()
    page.reload()
    assert page.locator("#codes").inner_text() == codes
    page.get_by_role("link", name="I have saved them").click()
    expect(page.get_by_role("banner")).to_contain_text("niamh · Supplier user")


def test_an_engineer_makes_a_token_and_tries_it_in_the_api_reference(page, live_server, people):
    act_as(page, people.owner, live_server.url)
    page.goto("/accounts/tokens/new/")
    page.get_by_label("Name").fill("Billing")
    page.get_by_role("button", name="Create token").click()
    token = page.locator("#token").inner_text()
    page.get_by_role("main").get_by_role("link", name="API reference").click()
    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".modal-ux input").fill(token)
    page.get_by_role("button", name="Apply credentials").click()
    page.locator(".close-modal").click()
    assert grave_faults(page) == []
    page.get_by_text("List files", exact=True).click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"more": false')


def test_djangos_admin_works_under_the_policy(page, live_server, people):
    act_as(page, people.admin, live_server.url)
    page.goto("/admin/")
    assert grave_faults(page) == []
    page.get_by_role("link", name="Suppliers").first.click()
    expect(page.get_by_role("table")).to_contain_text("First Supply")
    assert grave_faults(page) == []
