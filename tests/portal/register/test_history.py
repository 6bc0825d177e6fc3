import pytest
from lxml import html

from tests.support.market import site

MPRN = 10_000_000_001


@pytest.fixture(autouse=True)
def _site(market):
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MIC="12"))


def table(client, title="History", fact="Supplier"):
    """The cells of one fact's rows, without the fact's name and the time of recording."""
    page = html.fromstring(client.get(f"/register/meter-points/{MPRN}/").content)
    rows = page.xpath(f"//div[starts-with(@aria-label, '{title}')]//tbody/tr")
    cells = [[cell.text_content().strip().strip("—–") for cell in row] for row in rows]
    return [(row[0], *row[2:5]) for row in cells if row[1] == fact]


def test_a_backdated_change_becomes_the_old_value_of_the_next(market, people):
    june = market.sites(site(MPRN, "2025-06-01", Supplier="S02"))
    may = market.sites(site(MPRN, "2025-05-01", Supplier="none"))
    assert table(people.esbn)[:2] == [
        ("1 Jun 2025", "None", "S02", f"File {june.name}"),
        ("1 May 2025", "S01", "None", f"File {may.name}"),
    ]
    assert table(people.esbn, "Cancelled") == []


def test_cancelled_and_undone_changes_are_apart_with_the_values_that_they_replaced(market, people):
    market.sites(site(MPRN, "2025-06-01", Supplier="S02"))
    market.sites(site(MPRN, "2025-06-01", Supplier="S01"))
    load = market.sites(site(MPRN, "2025-07-01", Supplier="S02"), site(MPRN, "2025-08-01", Supplier="S01"))
    market.command("undo_load", load.pk)
    assert [row[:3] for row in table(people.esbn)] == [("1 Jan 2025", "", "S01")]
    assert [row[:3] for row in table(people.esbn, "Cancelled")] == [
        ("1 Jul 2025", "S02", "S01"),  # the undo, which leaves August with S01 as it was
        ("1 Aug 2025", "S02", "S01"),
        ("1 Jul 2025", "S01", "S02"),
        ("1 Jun 2025", "S02", "S01"),
        ("1 Jun 2025", "S01", "S02"),
    ]


def test_a_supplier_sees_no_old_value_or_source_from_another_suppliers_days(market, people):
    market.sites(
        site(MPRN, "2025-03-01", Supplier="S02", MIC="16"),
        site(MPRN, "2025-04-01", MIC="20"),
        site(MPRN, "2025-05-01", Supplier="S01", MIC="29"),
    )
    mic = "Maximum import capacity (MIC)"
    assert table(people.owner, fact=mic) == [("1 May 2025", "", "29 kVA"), ("1 Jan 2025", "", "12 kVA")]
    assert table(people.outsider, fact=mic) == [("1 Apr 2025", "16 kVA", "20 kVA"), ("1 Mar 2025", "", "16 kVA")]
    assert table(people.outsider) == [("1 May 2025", "S02", "Your registration ends"), ("1 Mar 2025", "", "S02")]
