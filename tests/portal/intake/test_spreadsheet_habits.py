"""What a save in another country's spreadsheet does to numbers and dates."""

import io
from datetime import date

import openpyxl
import pytest

from portal.intake import cells
from portal.market import clock
from portal.refusal import Refusal
from tests.portal.intake.support import confirmed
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


@pytest.fixture
def in_june(monkeypatch):
    monkeypatch.setattr(clock, "today", lambda: date(2026, 6, 10))


def dated(kind, days):
    if kind == "duos-rates":
        return [{"DUoS Group": f"DG{n}", "From": day, "To": "2027-01-01", "Unit Rate": 1} for n, day in enumerate(days)]
    return [site(10_000_000_001 + n, day) for n, day in enumerate(days)]


@pytest.mark.parametrize("kind", ["meter-points", "duos-rates"])
@pytest.mark.parametrize(
    ("days", "cause"),
    [
        (["06/01/2026"], "'06/01/2026' is read as 6 January 2026, but with the month first it is 1 June 2026"),
        (["6.1.26", "6.5.26", "1.1.20"], "'6.1.26' is read as 6 January 2026, but with the month first"),
        (["26-06-01"], "'26-06-01' is read as 26 June 2001, but with the year first it is 1 June 2026"),
        (["26-Jun-01", "26-May-20"], "'26-Jun-01' is read as 26 June 2001, but with the year first"),
    ],
)
def test_dates_that_are_near_today_only_when_read_another_way_need_confirming(market, in_june, kind, days, cause):
    (named,) = confirmed(market, kind, dated(kind, days))
    assert cause in named


@pytest.mark.parametrize(
    "days",
    [
        ["01/06/2026"],
        ["05/06/2026"],
        ["4/1/2025"],
        ["06/01/2026", "13/01/2026"],
        ["2026-01-06"],
        ["6 Jan 2026"],
        ["26-06-26"],
        ["26-06-01", "26-06-2001"],
        ["06/01/2026", "02/03/2021", "04/11/2019"],
    ],
)
def test_other_dates_are_read_day_first_with_no_question(market, in_june, days):
    assert not warnings(market.load("meter-points", dated("meter-points", days)))


def test_a_workbook_in_which_a_month_first_spreadsheet_swapped_what_it_could_is_noticed(market):
    swapped = [date(2025, 1, month) for month in (4, 5, 6)]
    with pytest.raises(Refusal, match="swapped"):
        market.load("meter-points", workbook(*swapped, "21/04/2025"))
    assert "Check 4 January 2025" in confirmed(market, "meter-points", workbook(swapped[0], "21/04/2025"))[0]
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
