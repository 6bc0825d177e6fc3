from decimal import Decimal

import pytest
from playwright.sync_api import expect

from exports.models import Application
from exports.sites import audit_samples
from portal.market import clock
from portal.refusal import Refusal
from portal.register import queries
from tests.support.browser import act_as, follow, grave_faults
from tests.support.market import site, validated
from tests.support.pages import set_today

ONE, THREE, OLD = 10_000_000_001, 10_000_000_002, 10_000_000_003
HEADER = ["MPRN", "Form", "Reference", "MEC"]
FORMS = [HEADER, [ONE, "nc6", "a-1", "6"], [THREE, "NC6", "A-2", "11.04"]]


@pytest.fixture
def sites(market):
    market.sites(
        site(ONE, "2025-01-01", Supplier="S01"),
        site(THREE, "2025-01-01", Supplier="S01", Phases=3),
        site(OLD, "2025-01-01", Supplier="S02", MEC=4),
    )
    return market


def mecs(day):
    return [facts.mec_kw for _, facts in sorted(queries.facts_on([ONE, THREE], day).items())]


def test_each_form_is_processed_today_and_once(sites):
    sites.load("mec-forms", [*FORMS, FORMS[1]])
    today = clock.today()
    assert (mecs(today - clock.DAY), mecs(today)) == ([None, None], [6, Decimal("11.04")])
    forms = Application.unscoped.order_by("id").values_list("reference", "state", "decided_on")
    assert list(forms) == [("A-1", "processed", today), ("A-2", "processed", today)]
    sent = [validated(file, "exports").get("MaximumExportCapacity") for file in sites.new_files("S01", "301")]
    assert sent == ["6", "11"]


def test_an_nc6_at_its_limit_can_be_drawn_for_audit_and_an_nc7_cannot(sites):
    sites.load("mec-forms", [HEADER, FORMS[1], [THREE, "NC7", "A-2", "11.04"]])
    assert list(audit_samples.population(audit_samples.draw(clock.today(), clock.today(), 5, "seed", "a test"))) == [
        ONE
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ([THREE, "NC6", "A-2", "11.05"], "Row 3, MEC: An NC6 is for up to 11.04 kW on three phases"),
        ([THREE, "NC7", "A-2", "51"], "Row 3, MEC: 51 kW is above minigeneration"),
        ([THREE, "NC6", "A-1", "5"], "Row 3, Reference: NC6 form A-1 is already recorded"),
        ([10_000_000_009, "NC6", "A-2", "5"], "Row 3, MPRN: 10000000009 is not a meter point"),
        ([ONE, "NC6", "A-2", "5"], "Row 3"),
    ],
)
def test_one_bad_form_refuses_the_file(sites, row, cause):
    with pytest.raises(Refusal, match=cause):
        sites.load("mec-forms", [*FORMS[:2], row])
    assert (Application.unscoped.count(), mecs(clock.today()), sites.new_files("S01")) == (0, [None, None], [])


def test_a_preview_shows_the_mec_that_a_form_replaces(sites):
    output = sites.command("load", "mec-forms", sites.file([HEADER, [OLD, "NC6", "B", "5"]]), "--dry-run")
    assert "MECs replaced: 1" in output
    assert f"{OLD}, from {clock.spoken(clock.today())}: MEC changes from 4 to 5." in output


def test_a_form_with_the_sites_present_mec_is_processed_with_the_rest(sites):
    sites.load("mec-forms", [*FORMS, [OLD, "NC6", "B", "4"]])
    assert (Application.unscoped.filter(state="processed").count(), sites.new_files("S02")) == (3, [])


def test_the_last_file_of_forms_stands(sites):
    bad = [HEADER, [ONE, "NC7", "B", "16"]]
    assert [sites.load("mec-forms", rows).state for rows in (FORMS, bad, FORMS, FORMS)][2:] == ["loaded", "passed-over"]
    assert (mecs(clock.today())[0], Application.unscoped.count()) == (6, 3)


def test_an_old_file_that_would_take_back_a_later_form_needs_confirming(sites, monkeypatch):
    sites.load("mec-forms", FORMS)
    set_today(monkeypatch, clock.today() + clock.DAY)
    sites.load("mec-forms", [HEADER, [ONE, "NC7", "B", "16"]])
    with pytest.raises(Refusal, match="Loading this row restores 6 kW on one phase from today"):
        sites.load("mec-forms", FORMS)
    sites.command("load", "mec-forms", sites.file(FORMS), "--confirm")
    assert mecs(clock.today())[0] == 6


def test_an_undone_file_frees_its_references(sites):
    sites.command("undo_load", sites.load("mec-forms", FORMS).pk)
    assert mecs(clock.today()) == [None, None]
    sites.load("mec-forms", [HEADER, [ONE, "NC6", "A-1", "5"]])
    assert mecs(clock.today()) == [5, None]


def test_staff_preview_a_file_of_forms_and_apply_it(browser_page, live_server, people, sites):
    page = browser_page
    act_as(page, people.esbn, live_server.url)
    follow(page, "NC6 and NC7 forms", "Process a file of forms")
    page.get_by_label("File", exact=True).set_input_files(sites.file(FORMS))
    page.get_by_role("button", name="Upload and preview").click()
    expect(page.get_by_text("This job is waiting to start.")).to_be_visible()
    page.wait_for_url(sites.work().link)
    expect(page.get_by_text("301 to S01")).to_be_visible()
    assert (grave_faults(page), mecs(clock.today())) == ([], [None, None])
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_text("This job is waiting to start.")).to_be_visible()
    page.wait_for_url(sites.work().link)
    assert mecs(clock.today()) == [6, Decimal("11.04")]
