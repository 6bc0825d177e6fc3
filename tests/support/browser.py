"""Chromium, driven by Playwright.

A click returns before the page that it leads to is whole, so wait for that page before looking at it without `expect`.
A job's page goes on to its result by itself, and aborts a `goto` that is under way: use `wait_for_url`.
"""

import os
import shutil
from contextlib import contextmanager
from unittest import mock

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_PROGRAMS = ["chromium-headless-shell", "chromium", "chromium-browser"]  # the first takes the least processor time
expect.set_options(timeout=30_000)  # as long as Playwright waits for anything else


@contextmanager
def launched():
    chromium = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if not chromium:
        pytest.skip("Chromium is not on the PATH.")
    # Playwright runs an event loop in this thread, which Django would otherwise take for async code.
    with mock.patch.dict(os.environ, DJANGO_ALLOW_ASYNC_UNSAFE="1"), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def page_of(browser, base_url):
    with browser.new_context(base_url=base_url, viewport={"width": 1280, "height": 800}) as context:
        yield context.new_page()


@contextmanager
def open_page(base_url):
    with launched() as browser, page_of(browser, base_url) as page:
        yield page


def act_as(page, client, base_url):
    """Gives the browser a signed-in test client's session."""
    page.context.clear_cookies()
    page.context.add_cookies([{"name": "sessionid", "value": client.cookies["sessionid"].value, "url": base_url}])


def faults(page, impacts=("minor", "moderate", "serious", "critical")):
    """Each rule of axe's that the page breaks, and where."""
    page.wait_for_load_state()
    broken = [rule for rule in Axe().run(page).response["violations"] if rule["impact"] in impacts]
    return [(rule["id"], node["target"]) for rule in broken for node in rule["nodes"]]


def grave_faults(page):
    return faults(page, ("serious", "critical"))


def follow(page, *names):
    """From Home, by links alone. The menu's sections are unfolded first."""
    page.goto("/")
    for name in names:
        page.evaluate("document.querySelectorAll('nav.side details').forEach(section => section.open = true)")
        page.get_by_role("link", name=name, exact=True).first.click()
        page.wait_for_load_state()
