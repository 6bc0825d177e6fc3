"""The comparison's report, page and workbook, with a made-up process in each market."""

import io
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from django.core.management import CommandError

from portal.access.scope import SERVER
from portal.cutover.comparison import processes, results
from portal.cutover.comparison.processes import PROCESSES, Cause, Mismatch, Process, Result, Total
from portal.intake.undo import undo_load
from portal.operations.models import Job
from tests.support.market import body, csv_rows, site
from tests.support.pages import downloaded, listed, words

PAGE, REPORT = "/cutover/comparison/", "/reports/cutover/"
SOUTH, NORTH = 10_000_000_001, 81_000_000_001
DAY, MAY = date(2025, 6, 19), (date(2025, 5, 1), date(2025, 5, 31))


@pytest.fixture
def inputs(market, monkeypatch):
    """Each process has one difference. `inputs["kwh"]` is the portal's figure for it."""
    inputs = {"kwh": Decimal("12.5")}

    def declare(name, in_market, unit, dates, mprn):
        def compare(period, cutover_date):
            row = Mismatch(mprn, *period, Decimal(10), inputs["kwh"], Cause.VALUE, "by a little")
            return Result(Total(3, Decimal(35)), Total(2, 20 + inputs["kwh"]), Total(1, Decimal(5)), [row])

        Process(name, in_market, unit, ["meter-points"], lambda cutover_date: {dates: inputs["kwh"]}, compare)

    len(PROCESSES)  # so that the apps' own are registered before they are set aside
    monkeypatch.setattr(processes.PROCESSES, "_items", {})
    declare("south", "ROI", "sites", (DAY, DAY), SOUTH)
    declare("north", "NI", "bills", MAY, NORTH)
    market.command("start_cutover", "--date", "2025-06-20")
    return inputs


def sheets(client):
    book = openpyxl.load_workbook(io.BytesIO(body(client.get(f"{PAGE}?download=xlsx"))))
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


def test_the_download_the_api_and_the_command_give_the_same_rows(market, people, inputs):
    printed = csv_rows(market.command("report", "cutover").encode())
    assert printed[0] == {
        "Process": "north",
        "MPRN": str(NORTH),
        "From": "2025-05-01",
        "To": "2025-05-31",
        "Earlier kWh": "10.0000",
        "Portal kWh": "12.5000",
        "Cause": "Different value: by a little",
    }
    assert downloaded(people.auditor, REPORT) == printed
    first = people.auditor.api.get(f"/api/v1{REPORT}?limit=1").json()
    second = people.auditor.api.get(f"/api/v1{REPORT}?limit=1&cursor={first['cursor']}").json()
    assert [list(page["results"][0].values()) for page in (first, second)] == [list(row.values()) for row in printed]
    assert listed(people.auditor, f"{REPORT}?from={DAY}") == [str(SOUTH)]


def test_staff_see_their_own_market_and_suppliers_see_nothing(market, people, inputs):
    market.command("go_live", "--accept-differences", "--reason", f"{SOUTH} and {NORTH} are known")
    for client, own, other, title in ((people.esbn, SOUTH, NORTH, "South"), (people.nie, NORTH, SOUTH, "North")):
        assert listed(client, REPORT) == [str(own)]
        assert str(other) not in words(client.get(REPORT)) + words(client.get(PAGE)) + str(sheets(client))
        assert list(sheets(client)) == ["Sign-off", title, "Causes", "Loads"]
    for client in (people.owner, people.ni_owner):
        answers = client.get(PAGE), client.get(REPORT), client.api.get(f"/api/v1{REPORT}")
        assert {answer.status_code for answer in answers} == {403}
    with pytest.raises(CommandError, match="has no supplier 'S01'"):
        market.command("report", "cutover", "--supplier", "S01")


def test_the_sign_off_stays_as_it_was_accepted(market, people, inputs):
    used = market.sites(site(SOUTH, "2025-01-01", Supplier="S01"))
    market.command("go_live", "--accept-differences", "--reason", "=Late data")
    inputs["kwh"] = Decimal(99)
    undo_load(used.pk, SERVER)
    market.sites(site(SOUTH + 1, "2025-01-01", Supplier="S01"))

    book = sheets(people.auditor)
    about = dict(book["Sign-off"])
    assert (about["Reason"], about["Accepted by"], about["Differences"]) == ("=Late data", "the server", 2)
    assert about["Workbook made"] >= about["Accepted at go-live"]
    assert book["South"][1][2:13] == book["South"][2][2:13] == [3, 35, 2, 32.5, 1, 5, 1, 0, 0, 0, 0]
    assert ["south", "Different value", 1, 10, 12.5] in book["Causes"]
    assert [(row[0], row[-1]) for row in book["Loads"][1:]] == [(used.pk, used.sha256)]
    assert "Site-days issued by the earlier system 3 Differences 1 Not compared 1" in words(people.auditor.get(PAGE))


def test_a_long_comparison_is_left_to_one_job_and_nothing_stale_is_given_out(market, people, inputs, monkeypatch):
    results.refresh()
    inputs["kwh"] = Decimal(99)
    monkeypatch.setattr(results, "PAGE_SECONDS", 0)
    assert "These figures are out of date" in words(people.admin.get(PAGE))
    assert "The comparison is being updated" in words(people.admin.get(f"{PAGE}?download=xlsx", follow=True))
    refused = people.admin.get(f"{REPORT}?download=csv")
    assert (refused.status_code, "is out of date" in words(refused)) == (409, True)
    assert people.admin.api.get(f"/api/v1{REPORT}").status_code == 400
    assert Job.unscoped.filter(name="cutover.compare").count() == 1
    assert market.work().link == PAGE
    assert listed(people.admin, REPORT, "Portal kWh") == ["99.0000"] * 2


def test_a_store_that_never_cut_over_has_nothing_to_compare(market, people):
    assert csv_rows(market.command("report", "cutover").encode()) == []
    assert "nothing to compare" in words(people.esbn.get(f"{PAGE}?download=xlsx"))
