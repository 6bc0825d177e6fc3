"""Each limit of docs/rules/loading.md, at it and just over it, and what openpyxl misreads."""

import io
import zipfile

import openpyxl
import pytest

from portal.intake import frames, limits
from portal.intake.report import Report
from portal.intake.sheets import workbook_sheets
from portal.intake.table import Column, Table
from portal.refusal import Refusal
from tests.support.workbooks import saved, zipped

COLUMNS = [Column("A", str), Column("B", str)]


def as_csv(rows):
    return "".join(",".join(row) + "\r\n" for row in rows).encode()


def as_xlsx(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([cell or None for cell in row])
    return saved(book)


either = pytest.mark.parametrize("save", [as_csv, as_xlsx])


@pytest.fixture
def table(tmp_path):
    def of(content, columns=COLUMNS):
        (tmp_path / "file").write_bytes(content)
        return Table(tmp_path / "file", columns)

    return of


def count(table):
    return len(list(table.records(Report())))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("before", [0, 260, 300])
def test_a_line_of_64_kb_wherever_it_falls(table, encoding, end, before):
    def content(length):
        return end.join(["A,B", *["a," + "b" * 998] * before, "a,".ljust(length, "b"), "a,b"]).encode(encoding)

    for read in (count, lambda opened: sum(frame.height for frame in frames.read(opened, Report()))):
        assert read(table(content(65_536))) == before + 2
        with pytest.raises(Refusal, match="line longer than 64 kB"):
            read(table(content(65_537)))


def test_quoted_line_ends_cannot_make_a_row_without_end(table):
    with pytest.raises(Refusal, match="Row 2 has an overlong cell"):
        count(table(b"A,B\n" + (b'"' + b"a" * 1000 + b'\n",') * 1100))


@either
@pytest.mark.parametrize("header", [lambda n: ["A", "B", *["x"] * (n - 2)], lambda n: ["A", *[""] * (n - 2), "B"]])
def test_256_columns(table, save, header):
    assert count(table(save([header(256), ["1"] * 256]))) == 1
    with pytest.raises(Refusal, match="Row 1 has more than 256 columns"):
        table(save([header(257), ["1"] * 257]))


def test_a_value_past_the_last_column_is_refused_but_a_format_or_another_sheet_is_not(table):
    with pytest.raises(Refusal, match="Row 2 has more than 256 columns"):
        count(table(as_xlsx([["A", "B"], ["1"] * 257])))
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx([["x"] * 400], [["A", "B"], ["1", "2"]])))
    book.worksheets[-1]["XFD2"].number_format = "0.0"
    assert count(table(saved(book))) == 1


@either
def test_the_header_within_50_rows(table, save):
    assert table(save([["Title"]] * 49 + [["A", "B"]])).header_row == 50
    with pytest.raises(Refusal, match="first 50 rows"):
        table(save([["Title"]] * 50 + [["A", "B"]]))


@either
def test_too_many_rows_are_found_without_reading_them_and_empty_ones_do_not_count(table, save):
    table(save([["A", "B"], *[["1", "2"], ["", ""]] * 100])).refuse_more_rows_than(100)
    with pytest.raises(Refusal, match="more than 100 rows"):
        table(save([["A", "B"], *[["1", "2"]] * 101])).refuse_more_rows_than(100)


def test_the_limit_on_rows_comes_before_the_first_record(table, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    assert count(table(b"A,B\n" + b'1,"two\nlines"\n' * 100)) == 100
    with pytest.raises(Refusal, match="more than 100 rows"):
        next(table(b"A,B\n" + b"1,2\n" * 101).records(Report()))


def test_a_kinds_own_limit_counts_bad_and_repeated_rows(market, monkeypatch):
    monkeypatch.setattr("unmetered.loaders.MAX_TYPES", 3)
    header = b"Type Code,Description,Installed Watts,Billing Watts\n"
    assert market.load("unmetered-types", header + b"SOX55,Sodium,55,67\n" * 3).rows == 3
    for row in (b"SOX55,Sodium,55,67\n", b"SOX55,Sodium,x,x\n"):
        with pytest.raises(Refusal, match="more than 3 rows"):
            market.load("unmetered-types", header + row * 4)


def test_what_a_workbook_unpacks_to(monkeypatch):
    content = as_xlsx([["A", "B"]])
    parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    size = sum(part.file_size for part in parts)
    with pytest.raises(Refusal, match="unpacks to more than the limit"):
        workbook_sheets(content, size - 1)
    held = size - sum(part.file_size for part in parts if "worksheets/" in part.filename)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_PART_BYTES", held)
    assert len(workbook_sheets(content, size)) == 2
    monkeypatch.setattr(limits, "MAX_WORKBOOK_PART_BYTES", held - 1)
    with pytest.raises(Refusal, match="of text and pictures"):
        workbook_sheets(content)


def test_problems_past_the_limit_are_counted(monkeypatch):
    monkeypatch.setattr(limits, "MAX_PROBLEMS", 2)
    report = Report()
    for row in range(3):
        report.fault(row, "", "wrong")
    assert (len(report.findings), report.faults) == (2, 3)


@pytest.mark.parametrize("is_shared", [True, False])
def test_excels_escapes_are_decoded(is_shared):
    stored = ["5.5_x000D_", "a_x000D_\nb", "_xD83D__xDE00_", "_xD83D_a_x0000_"]
    shown = ["5.5", "a\r\nb", "😀", "\ufffda\ufffd"]
    if not is_shared:  # openpyxl drops every `x005F_` from a shared string
        stored, shown = [*stored, "_x005F_x000D_", "x005F_"], [*shown, "_x000D_", "x005F_"]
    source = zipfile.ZipFile(io.BytesIO(saved(openpyxl.Workbook())))
    parts = {name: source.read(name).decode() for name in source.namelist()}
    cells = [
        f'<c t="s"><v>{n}</v></c>' if is_shared else f'<c t="inlineStr"><is><t>{text}</t></is></c>'
        for n, text in enumerate(stored)
    ]
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    parts["xl/worksheets/sheet1.xml"] = (
        f"<worksheet {main}><sheetData><row>{''.join(cells)}</row></sheetData></worksheet>"
    )
    parts["xl/sharedStrings.xml"] = f"<sst {main}>{''.join(f'<si><t>{text}</t></si>' for text in stored)}</sst>"
    listed = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(
        "</Types>", f'<Override PartName="/xl/sharedStrings.xml" ContentType="{listed}"/></Types>'
    )
    (sheet,) = workbook_sheets(zipped(parts))
    assert list(sheet.rows()) == [(1, shown)]


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [(13.5, '0.0"%"', "13.5%"), (13.5, "0.0\\%", "13.5%"), (0.135, "0.0%", "13.5%"), (13.5, "0.0_%", "13.5")],
)
def test_a_percentage_reads_as_excel_shows_it(value, number_format, shown):
    book = openpyxl.Workbook()
    book.active.cell(1, 1, value).number_format = number_format
    assert list(workbook_sheets(saved(book))[0].rows()) == [(1, [shown])]
