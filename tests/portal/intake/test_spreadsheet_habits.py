"""What a save in another country's spreadsheet does to numbers and dates."""

import io
from datetime import date

import openpyxl
import pytest

from portal.intake import cells
from portal.refusal import Refusal
from tests.support.market import site


def workbook(*days):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["MPRN", "Effective From", "Supplier"])
    for number, day in enumerate(days):
        book.active.append([10_000_000_001 + number, day, "S01"])
    book.save(content)
    return content.getvalue()


def warnings(load):
    return " ".join(problem.cause for problem in load.problems.all())


def test_a_point_before_three_digits_is_not_guessed_at_among_semicolons(market):
    rows = b"MPRN;Effective From;MIC\n10000000001;14.03.2025;1.250\n"
    with pytest.raises(Refusal, match=r"Row 2, MIC: '1.250' has a point"):
        market.load("meter-points", rows)
    assert market.load("meter-points", rows + b"10000000002;14.03.2025;12.5\n").rows == 2


def test_a_count_of_15_point_000_is_not_15():
    with pytest.raises(ValueError, match="thousands point"):
        cells.Number(places=0)("15.000")


def test_a_code_in_scientific_notation_is_refused():
    with pytest.raises(ValueError, match="digits are lost"):
        cells.code(".+", "a code")("1.4007E+12")


def test_dates_that_could_be_month_first_are_said_to_be_read_day_first(market):
    assert "'4/1/2025' is read as 4 January 2025" in warnings(market.sites(site(10_000_000_001, "4/1/2025")))
    assert not warnings(market.sites(site(10_000_000_002, "4/1/2025"), site(10_000_000_003, "13/1/2025")))


def test_a_workbook_in_which_a_month_first_spreadsheet_swapped_what_it_could_is_noticed(market):
    swapped = [date(2025, 1, month) for month in (4, 5, 6)]
    with pytest.raises(Refusal, match="swapped"):
        market.load("meter-points", workbook(*swapped, "21/04/2025"))
    assert "Check 4 January 2025" in warnings(market.load("meter-points", workbook(swapped[0], "21/04/2025")))
    assert not warnings(market.load("meter-points", workbook(*swapped, date(2025, 1, 13), "21/04/2025")))


def test_a_point_is_not_guessed_at_in_a_workbook_of_text_with_decimal_commas(market):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["MPRN", "Effective From", "MEC", "MIC"])
    book.active.append([10_000_000_001, "2025-01-01", "5,5", "1.250"])
    book.save(content)
    with pytest.raises(Refusal, match=r"Row 2, MIC: '1.250' has a point"):
        market.load("meter-points", content.getvalue())


def test_a_comma_in_a_count_marks_thousands_unless_the_file_has_decimal_commas():
    assert cells.Number(places=0)("1,200") == 1200
    with pytest.raises(ValueError, match="not a whole number"):
        cells.Number(places=0)("1,200", ",")


def test_an_accent_is_the_same_however_it_was_typed():
    assert cells.text()("E\u0301ire") == "\u00c9ire"
