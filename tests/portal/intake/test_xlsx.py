"""Strict Open XML, hidden rows, and formulas with no stored value."""

from datetime import date

import openpyxl
import pytest

from portal.intake import xlsx
from portal.refusal import Refusal
from portal.register.models import FactPeriod
from tests.support.workbooks import as_strict, saved


def book_of(*rows):
    book = openpyxl.Workbook()
    for cells in [["MPRN", "Effective From", "Supplier", "MIC", "Note"], *rows]:
        book.active.append(cells)
    return book


@pytest.mark.parametrize("piece_bytes", [300, 1 << 20])
def test_a_strict_workbook_is_read(market, monkeypatch, piece_bytes):
    monkeypatch.setattr(xlsx, "_PIECE_BYTES", piece_bytes)
    market.load("meter-points", as_strict(book_of([10_000_000_001, date(2025, 3, 14), "S01", 29])))
    assert list(FactPeriod.unscoped.values_list("mprn", "first_day", "mic_kva")) == [
        (10000000001, date(2025, 3, 14), 29)
    ]


@pytest.mark.parametrize("save", [saved, as_strict])
def test_hidden_rows_and_formulas_with_no_value_are_warned_of(market, save):
    book = book_of(*([10_000_000_000 + n, "2025-03-14", "S01", "=2*6" if n == 1 else 12, "=1"] for n in (1, 2, 3)))
    for number in (3, 4, 9):
        book.active.row_dimensions[number].hidden = True
    problems = {(one.row, one.column): one.cause for one in market.load("meter-points", save(book)).problems.all()}
    assert "this row and 1 more are hidden or filtered out" in problems[3, ""]
    assert [place for place, cause in problems.items() if "no stored value" in cause] == [(2, "MIC")]
    assert FactPeriod.unscoped.count() == 3


def test_a_formula_with_no_value_is_named_where_a_value_is_needed(market):
    with pytest.raises(Refusal, match="Row 2, Effective From: a formula has no stored value"):
        market.load("meter-points", saved(book_of([10_000_000_001, "=TODAY()", "S01"])))
