"""What a supplier is told of usage factors, by report and by 300."""

import pytest
from lxml import html

from cssp.reads import estimates, factor_report
from portal.web import listing
from tests.cssp.support import A, B, row
from tests.support.market import body, csv_rows, site

API = "/api/v1/reports/usage-factors/"


@pytest.fixture
def switched(desk):
    """S01 holds A to 15 April, and then S02. It uses 10 kWh a day, and 20 from 11 April."""
    desk.sites(A)
    desk.market.sites(site(A, "2020-04-16", Supplier="S02"))
    desk.reads([A, "2020-03-31", 0], [A, "2020-04-10", 100])
    desk.customer_read(A, "2020-04-20", 300, "S02")
    return desk


def test_each_supplier_gets_the_factors_of_its_own_days(switched):
    assert switched.factors() == [
        ("24H", "AUF", "2020-04-01", "2020-04-10", "3650.000"),
        ("24H", "AUF", "2020-04-11", "2020-04-20", "7300.000"),
        ("24H", "EUF", "2020-04-11", "2020-04-20", "3650.000"),
        ("24H", "EUF", "2020-04-21", "", "5475.000"),
    ]
    assert [cells[1:4] for cells in switched.factors("--supplier", "S01")] == [
        ("AUF", "2020-04-01", "2020-04-10"),
        ("AUF", "2020-04-11", "2020-04-15"),
        ("EUF", "2020-04-11", "2020-04-15"),
    ]
    assert [cells[1:4] for cells in switched.factors("--supplier", "S02")] == [
        ("AUF", "2020-04-16", "2020-04-20"),
        ("EUF", "2020-04-16", "2020-04-20"),
        ("EUF", "2020-04-21", ""),
    ]
    assert switched.factors("--supplier", "S02", "--to", "2020-04-15") == []
    assert len(switched.factors("--from", "2020-04-21")) == 1


def test_a_300_has_no_figure_that_draws_on_the_old_suppliers_days(switched):
    switched.customer_read(A, "2020-04-30", 350, "S02")
    first, second = ([list(part.attrib.values())[1:] for part in message] for _, message in switched.answers("S02"))
    assert first == [["300.000"]]
    assert second == [["350.000", "50.000"], ["2020-04-21", "1825.000"]]
    assert switched.answers("S01") == []


def test_the_page_the_download_and_the_api_agree_across_batches(desk, people, monkeypatch):
    monkeypatch.setattr(factor_report, "_FIRST_BATCH_SITES", 1)
    mprns = range(A, A + 7)
    desk.sites(*mprns)
    desk.reads(*([mprn, day, kwh] for mprn in mprns for day, kwh in (("2020-04-01", 0), ("2020-04-11", 100))))
    expected = [(str(mprn), kind) for mprn in mprns for kind in ("AUF", "EUF")]
    found, cursor = [], ""
    while (page := people.owner.api.get(API, {"limit": 3, "cursor": cursor}).json())["results"]:
        found, cursor = found + page["results"], page["cursor"]
    assert [(one["mprn"], one["kind"]) for one in found] == expected
    download = csv_rows(body(people.owner.get("/reports/usage-factors/?download=csv")))
    assert [(one["MPRN"], one["Kind"]) for one in download] == expected
    assert people.owner.get(f"/reports/usage-factors/?q={B}").text.count("3,650.000") == 2
    assert people.outsider.api.get(API).json()["results"] == []
    assert people.owner.api.get(API, {"cursor": "next"}).status_code == 400


def test_an_actual_read_gets_a_300_only_at_a_suspended_site(desk):
    desk.sites(A, B)
    desk.reads([A, "2020-05-01", 0], [B, "2020-05-01", 0])
    desk.submit([row(A)])
    later = [[A, "2020-05-11", 100], [B, "2020-05-11", 100], [A, "2020-05-12", 110, "", "Estimate"]]
    desk.at("2020-05-12").reads(*later)
    desk.reads(*reversed(later))
    ((code, message),) = desk.answers()
    assert (code, message.get("MPRN"), message[1].get("ActualUsageFactor")) == ("300", str(A), "3650.000")


def test_a_late_page_works_out_no_more_sites_than_the_first_in_either_direction(desk, people, monkeypatch):
    def walk(address, rel):
        pages, costs = [], []
        while True:
            computed.clear()
            page = html.fromstring(people.owner.get(f"/reports/usage-factors/{address}").content)
            pages.append([[cell.text_content().strip() for cell in tr][:3] for tr in page.xpath("//tbody/tr")])
            costs.append(len(computed))
            if not (links := page.xpath(f"//a[@rel='{rel}']/@href")):
                return pages, costs, address
            (address,) = links

    monkeypatch.setattr(listing, "PAGE_ROWS", 3)  # so that a page ends in the middle of a site
    monkeypatch.setattr(factor_report, "_FIRST_BATCH_SITES", 4)
    computed, histories = [], estimates.histories
    mprns = range(A, A + 10)
    desk.sites(*mprns)
    desk.reads(*([mprn, day, kwh] for mprn in mprns for day, kwh in (("2020-04-01", 0), ("2020-04-11", 100))))
    monkeypatch.setattr(estimates, "histories", lambda some: computed.extend(some) or histories(some))
    rows = [[str(mprn), "24H", kind] for mprn in mprns for kind in ("AUF", "EUF")]
    expected = [rows[start : start + 3] for start in range(0, 20, 3)]

    onward, onward_costs, last = walk("", "next")
    back, back_costs, _ = walk(last, "prev")
    assert onward == back[::-1] == expected
    assert max(onward_costs + back_costs) == 4
    assert "19 to 20 of 20" in people.owner.get(f"/reports/usage-factors/{last}").text
    assert walk("?page=6", "next")[0] == expected  # a number alone says nothing of where the page begins
    assert "The list ends before this page" in people.owner.get(f"/reports/usage-factors/?page=9-after-{A + 99}-1").text
