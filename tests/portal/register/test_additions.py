from datetime import date

import pytest
from playwright.sync_api import expect

from portal.intake.models import Load
from portal.register.models import FactPeriod, Supplier
from tests.support.browser import act_as, follow, grave_faults
from tests.support.market import site
from tests.support.pages import words

SUPPLIERS, SITES = "/register/suppliers/new/", "/register/meter-points/new/"
SUPPLIER = {"supplier_id": "s09", "name": '=Seán; "Ó Sé", Ltd', "market": "ROI"}
SITE = {"mprn": "10000000002", "effective_from": "2025-03-04", "metering": "NQH", "phases": 3, "meter": "legacy"}
SITE["confirmed_date"] = SITE["effective_from"]


def test_a_supplier_is_added_as_it_was_typed(people):
    people.mrso.post(SUPPLIERS, SUPPLIER | {"supplier_unit": "su_400009"})
    added = Supplier.unscoped.get(pk="S09")
    assert (added.name, added.market, added.supplier_unit) == (SUPPLIER["name"], "ROI", "SU_400009")


@pytest.mark.parametrize(
    ("url", "fields", "cause"),
    [
        (SUPPLIERS, SUPPLIER | {"supplier_id": "S01"}, "Supplier S01 already exists"),
        (SUPPLIERS, SUPPLIER | {"supplier_unit": "SU_400001"}, "Supplier Unit: SU_400001 belongs to supplier S01"),
        (SUPPLIERS, SUPPLIER | {"market": "NI"}, "Select a valid choice"),
        (SITES, SITE | {"mprn": "10000000001"}, "is already in the register"),
        (SITES, SITE | {"mprn": "81000000001"}, "is in the NI market, which your role cannot change"),
        (SITES, SITE | {"meter": "smart"}, "Give the smart meter's serial number"),
        (SITES, SITE | {"effective_from": "2062-03-04"}, "too far ahead"),
        (SITES, SITE | {"effective_from": "2015-03-04"}, "tick the box to confirm it"),
    ],
)
def test_a_refusal_is_shown_on_the_form_and_leaves_nothing(people, market, url, fields, cause):
    market.sites(site(10000000001, "2025-01-01", Supplier="S01"))
    assert cause in words(people.esbn.post(url, fields))
    assert [model.unscoped.count() for model in (Load, Supplier, FactPeriod)] == [2, 4, 1]


def test_a_mistake_is_undone_and_added_again(people, market):
    people.esbn.post(SITES, SITE | {"supplier": "S01"})
    market.command("undo_load", Load.unscoped.latest("id").pk)
    people.esbn.post(SITES, SITE | {"supplier": "S02"})
    added = FactPeriod.unscoped.get()
    assert (added.first_day, added.supplier_id, added.phases) == (date(2025, 3, 4), "S02", 3)


def test_staff_add_a_supplier_and_its_first_meter_point(browser_page, live_server, people):
    page = browser_page
    act_as(page, people.esbn, live_server.url)
    follow(page, "Suppliers", "Add a supplier")
    assert grave_faults(page) == []
    page.get_by_label("Supplier ID").fill("S09")
    page.get_by_label("Name", exact=True).fill("Ninth Supply")
    page.get_by_role("button", name="Add the supplier").click()
    expect(page.get_by_text("Supplier S09 was added.")).to_be_visible()
    follow(page, "Meter points", "Add a meter point")
    assert grave_faults(page) == []
    page.get_by_label("MPRN", exact=True).fill("10000000002")
    page.get_by_label("Supplier", exact=True).select_option("S09")
    page.get_by_role("button", name="Add the meter point").click()
    expect(page.get_by_text("Meter point 10000000002 was added.")).to_be_visible()
    assert FactPeriod.unscoped.get().supplier_id == "S09"
