import gc
import io
import zipfile
from datetime import UTC, date, datetime
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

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


def test_a_minus_sign_comes_before_the_currency():
    assert quantities.money(Decimal("-1371.425"), "£") == "-£1,371.43"
    assert quantities.money(Decimal("-0.004")) == "€0.00"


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


def test_a_workbook_keeps_numbers_and_dates_with_their_formats():
    row = [7, Decimal("1.250"), date(2025, 6, 1), datetime(2025, 6, 1, 23, 30, tzinfo=UTC), True, None, "x"]
    content = b"".join(spreadsheets.xlsx_chunks(list("ABCDEFG"), [row]))
    _, cells = openpyxl.load_workbook(io.BytesIO(content)).active.rows
    assert [str(c.value) for c in cells] == [
        "7",
        "1.25",
        "2025-06-01 00:00:00",
        "2025-06-02 00:30:00",
        "Y",
        "None",
        "x",
    ]
    assert [cell.number_format for cell in cells[1:4]] == ["0.000", "yyyy-mm-dd", "yyyy-mm-dd h:mm:ss"]


@pytest.mark.filterwarnings("error")
def test_a_download_leaves_no_file_even_if_it_is_given_up_or_fails(tmp_path):
    chunks = spreadsheets.xlsx_chunks(["Number"], [[1]], tmp_path)
    next(chunks)
    assert list(tmp_path.iterdir()) == []
    chunks.close()
    with pytest.raises(ZeroDivisionError):
        next(spreadsheets.xlsx_chunks(["Number"], ([1 // n] for n in (1, 0)), tmp_path))
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def test_a_workbook_that_is_to_be_encrypted_needs_no_temporary_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    spreadsheets.write_xlsx(file := io.BytesIO(), ["A"], [["secret"]])
    assert list(openpyxl.load_workbook(file).active.values) == [("A",), ("secret",)]


@pytest.mark.parametrize("in_memory", [True, False])
def test_any_text_can_be_downloaded_and_excel_would_show_it_as_it_is(in_memory):
    texts = ["a\uffffb\ufffe", "\ud800\x01", "_x000D_", "_x005F_x0041_", "<r>&</r>", "{=1}", "#N/A", "http://a", " 1"]
    spreadsheets.write_xlsx(file := io.BytesIO(), texts, [texts])
    workbook = zipfile.ZipFile(file if in_memory else io.BytesIO(b"".join(spreadsheets.xlsx_chunks(texts, [texts]))))
    part = etree.fromstring(workbook.read("xl/sharedStrings.xml" if in_memory else "xl/worksheets/sheet1.xml"))
    shown = ["".join(map(spreadsheets.unescaped, text.itertext())) for text in part.iter("{*}si", "{*}is")]
    assert shown == ["a\ufffdb\ufffd", "\ufffd\ufffd", *texts[2:]] * (1 if in_memory else 2)
    assert b"_x000D_" in b"".join(spreadsheets.csv_chunks(texts, [texts]))
