from datetime import date

import pytest

from portal.delivery import customer_lists
from portal.delivery.models import IssuedFile
from portal.store import blobs
from tests.support.market import csv_rows, site
from tests.support.pages import set_today

MPRN = 10_000_000_001


@pytest.fixture(autouse=True)
def _sites(market, monkeypatch):
    set_today(monkeypatch, date(2025, 6, 20))
    market.sites(
        site(MPRN, "2025-01-01", Supplier="S01", DUoS_Group="DG1", MEC="5.5"),
        site(MPRN + 1, "2025-01-01", Supplier="S01", DUoS_Group="DG2", Serial="=1+1"),
        site(MPRN + 2, "2025-01-01", Supplier="S01", DUoS_Group="DG10", MEC="0.0000001"),
        site(MPRN + 3, "2025-01-01", Supplier="S01", DUoS_Group="DG1"),
        site(MPRN + 3, "2025-06-20", Supplier="S02"),
        site(81_000_000_001, "2025-01-01", Supplier="N01"),
    )


def test_each_roi_supplier_gets_its_own_sites_by_duos_group(market):
    market.command("issue_customer_lists")
    files = {file.name: csv_rows(file.read()) for file in IssuedFile.unscoped.all()}
    assert {name: [(int(row["MPRN"]), row["MEC"]) for row in rows] for name, rows in files.items()} == {
        "DOM_CUST_S01_20250620_0001.csv": [(MPRN, "5.5000000"), (MPRN + 1, "")],
        "COMM_CUST_S01_20250620_0001.csv": [(MPRN + 2, "0.0000001")],
        "DOM_CUST_S02_20250620_0001.csv": [(MPRN + 3, "")],
    }
    assert files["DOM_CUST_S01_20250620_0001.csv"][1]["Serial"] == "'=1+1"


def test_a_day_has_one_set_of_lists(monkeypatch):
    assert [customer_lists.issue("a test") for _ in range(2)] == [3, 0]
    set_today(monkeypatch, date(2025, 6, 21))
    assert customer_lists.issue("a test") == 3


def test_a_list_that_another_process_issues_meanwhile_is_not_doubled(monkeypatch):
    write = blobs.write

    def overtaken(content):
        monkeypatch.setattr(blobs, "write", write)
        blob = write(content)
        customer_lists.issue("another process")
        return blob

    monkeypatch.setattr(blobs, "write", overtaken)
    assert customer_lists.issue("a test") == 0
    assert IssuedFile.unscoped.count() == 3


def test_the_export_run_does_not_make_them(market):
    market.command("run_exports")
    assert not IssuedFile.unscoped.filter(type__in=customer_lists.TYPES).exists()
