import gc
import io
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from operator import length_hint

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from portal.market import envelope, quantities, spreadsheets


@given(st.decimals(-(10**9), 10**9, places=5))
def test_rounding_is_half_away_from_zero(value):
    assert quantities.round_half_up(value) == value.quantize(Decimal("0.001"), ROUND_HALF_UP)


@pytest.mark.parametrize(
    ("value", "text"), [(Fraction(1, 2000), "0.001"), (Fraction(-1, 2000), "-0.001"), (Fraction(-1, 3000), "0.000")]
)
def test_quantities_are_written_with_three_decimals_and_no_negative_zero(value, text):
    assert quantities.fixed(value) == text


@pytest.mark.parametrize(("mec", "text"), [("5.5", "5.5000000"), ("1E-7", "0.0000001"), ("123456789.1234567",) * 2])
def test_an_mec_has_seven_decimals(mec, text):
    assert quantities.mec_text(Decimal(mec)) == text


@given(st.text())
def test_any_text_stays_text_in_a_message(text):
    root = etree.fromstring(envelope.message("701W", "N01", envelope.element("Body", Reason=text), "NI"))
    assert (root.tag, len(root), len(root[1].get("Reason"))) == ("niXMLDocument", 2, len(text))
    assert etree.fromstring(b'<a b="%b"/>' % envelope.escaped(text)).get("b") == root[1].get("Reason")


def test_no_float_reaches_a_message():
    with pytest.raises(TypeError):
        envelope.element("Body", Value=0.1)


def test_text_is_never_a_formula_in_a_spreadsheet():
    row = ["=1+1", "@SUM(A1)", "-1.5", Decimal("1E-7"), 10_000_000_001]
    assert b"".join(spreadsheets.csv_chunks(["=A"], [row])).decode("utf-8-sig").splitlines() == [
        "'=A",
        "'=1+1,'@SUM(A1),-1.5,0.0000001,10000000001",
    ]
    spreadsheets.write_xlsx(file := io.BytesIO(), ["=A"], [row])
    heading, cells = openpyxl.load_workbook(file).active.rows
    assert [(cell.value, cell.data_type) for cell in (heading[0], cells[0], cells[4])] == [
        ("=A", "s"),
        ("=1+1", "s"),
        ("10000000001", "s"),
    ]


def test_a_workbook_is_sent_while_its_rows_are_still_being_read():
    numbers = iter(range(20_000))
    chunks = spreadsheets.xlsx_chunks(["Number", "Square"], ([n, Decimal(n * n).scaleb(-2)] for n in numbers))
    begun = next(chunks) + next(chunks)
    assert length_hint(numbers) > 10_000
    rows = list(openpyxl.load_workbook(io.BytesIO(begun + b"".join(chunks)), read_only=True).active.values)
    assert (len(rows), rows[0], rows[-1]) == (20_001, ("Number", "Square"), (19_999, 3_999_600.01))


@pytest.mark.filterwarnings("error")
def test_a_download_that_is_given_up_reads_no_more_rows():
    numbers = iter(range(20_000))
    chunks = spreadsheets.xlsx_chunks(["Number"], ([n] for n in numbers))
    next(chunks)
    chunks.close()
    gc.collect()
    assert length_hint(numbers) > 10_000


def test_any_text_can_be_downloaded_and_excel_would_show_it_as_it_is():
    given = ["a\uffffb\ufffe", "\ud800\x01", "_x000D_", "_x005F_x0041_"]
    content = b"".join(spreadsheets.xlsx_chunks(given, [given]))
    stored = ("a\ufffdb\ufffd", "\ufffd\ufffd", "_x005F_x000D_", "_x005F_x005F_x005F_x0041_")
    assert list(openpyxl.load_workbook(io.BytesIO(content)).active.values) == [stored, stored]
    assert list(map(spreadsheets.unescaped, stored[2:])) == given[2:]
    assert b"_x000D_" in b"".join(spreadsheets.csv_chunks(given, [given]))
