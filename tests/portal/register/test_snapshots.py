import io
from datetime import date

import openpyxl
import pytest

from portal.access.scope import SERVER
from portal.intake.pipeline import load_files
from portal.refusal import Refusal
from portal.register import queries
from tests.support.market import site

ONE, TWO, THREE, NORTHERN, DAY = 10000000001, 10000000002, 10000000003, 81000000001, date(2025, 7, 1)


@pytest.fixture
def sites(market):
    rows = [site(mprn, "2025-01-01", Supplier="S01", MEC="4", MIC="12") for mprn in (ONE, TWO, THREE)]
    market.sites(*rows, site(NORTHERN, "2025-01-01", Supplier="N01"))


def held():
    return {mprn: (f.supplier_id, f.mec_kw, f.mic_kva) for mprn, f in queries.facts_on([ONE, TWO, THREE], DAY).items()}


def test_an_empty_cell_clears_and_a_missing_column_or_meter_point_changes_nothing(market, sites):
    rows = [site(ONE, DAY, Supplier="S01", MEC=""), site(TWO, DAY, Supplier="NULL", MEC="4")]
    load = market.load("meter-point-snapshot", rows)
    assert held() == {ONE: ("S01", None, 12), TWO: (None, 4, 12), THREE: ("S01", 4, 12)}
    assert "Meter points missing from the snapshot: 1." in load.summary
    assert [problem.cause for problem in load.problems.all()] == [f"{THREE} is not in the snapshot, and is not changed"]
    market.command("undo_load", load.pk)
    assert set(held().values()) == {("S01", 4, 12)}


def test_a_short_row_needs_confirming_and_a_cell_that_it_lacks_clears_nothing(market, sites):
    path = market.file(f"MPRN,Effective From,MEC\n{ONE},{DAY}\n{TWO},{DAY},\n".encode())
    with pytest.raises(Refusal, match=r"(?s)needs confirming.*Row 2"):
        load_files("meter-point-snapshot", [path], SERVER)
    load_files("meter-point-snapshot", [path], SERVER, confirm=True)
    assert (held()[ONE][1], held()[TWO][1]) == (4, None)


def workbook(mec):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["MPRN", "Effective From", "MEC"], *([mprn, DAY, mec] for mprn in (ONE, TWO, THREE))):
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "suffix", "cause"),
    [
        ([site(mprn, DAY, MEC="#N/A") for mprn in (ONE, TWO, THREE)], ".csv", "Row 2, MEC: .*#N/A"),
        (lambda: workbook("#N/A"), ".xlsx", "Row 2, MEC: .*#N/A"),
        (lambda: workbook("=2+2"), ".xlsx", "Row 2, MEC: .*formula"),
    ],
)
def test_a_spreadsheets_errors_clear_no_mec_even_when_confirmed(market, sites, content, suffix, cause):
    path = market.file(content() if callable(content) else content, suffix)
    with pytest.raises(Refusal, match=cause):
        load_files("meter-point-snapshot", [path], SERVER, confirm=True)
    assert (set(held().values()), market.new_files("S01")) == ({("S01", 4, 12)}, [])


def test_a_misspelt_heading_needs_confirming(market, sites):
    with pytest.raises(Refusal, match=r"(?s)needs confirming.*Suplier"):
        market.load("meter-point-snapshot", [site(ONE, DAY, Suplier="S02", MEC="4")])


@pytest.mark.parametrize("empty", ["NULL", "N/A", "-", "\\N"])
def test_a_word_for_empty_clears_in_a_snapshot_and_records_nothing_in_the_feed(market, sites, empty):
    market.sites(site(ONE, DAY, MEC=empty))
    market.load("meter-point-snapshot", [site(TWO, DAY, MEC=empty)])
    assert (held()[ONE][1], held()[TWO][1]) == (4, None)


def test_an_empty_cell_and_a_value_for_one_date_disagree(market, sites):
    with pytest.raises(Refusal, match="Row 3, MEC: row 2 gives another value"):
        market.load("meter-point-snapshot", [site(ONE, DAY, MEC=""), site(ONE, DAY, MEC="5")])
