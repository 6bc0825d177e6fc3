"""Strict Open XML, hidden rows, and formulas with no stored value."""

from datetime import date

import openpyxl
import pytest

from portal.intake import xlsx
from portal.refusal import Refusal
from portal.register.models import FactPeriod
from tests.portal.intake.support import confirmed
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
def test_hidden_rows_need_confirming(market, save):
    book = book_of(*([10_000_000_000 + n, "2025-03-14", "S01", 12, "=1"] for n in (1, 2, 3)))
    for number in (3, 4, 9):
        book.active.row_dimensions[number].hidden = True
    (cause,) = confirmed(market, "meter-points", save(book))
    assert cause.startswith("Row 3: this row and 1 more are hidden or filtered out")
    assert FactPeriod.unscoped.count() == 3


@pytest.mark.parametrize("save", [saved, as_strict])
def test_a_formula_with_no_value_is_refused_unless_it_is_in_a_total(market, save):
    with pytest.raises(Refusal, match=r"1 fault was found.\n  Row 2, MIC: a formula has no stored value"):
        market.load("meter-point-snapshot", save(book_of([10_000_000_001, "2025-03-14", "S01", "=2*6"])))
    with_total = book_of([10_000_000_001, "2025-03-14", "S01", 12], ["Total", None, None, "=SUM(D2:D2)"])
    assert market.load("meter-points", save(with_total)).rows == 1


def test_a_formula_with_no_value_is_named_where_a_value_is_needed(market):
    with pytest.raises(Refusal, match="Row 2, Effective From: a formula has no stored value"):
        market.load("meter-points", saved(book_of([10_000_000_001, "=TODAY()", "S01"])))
