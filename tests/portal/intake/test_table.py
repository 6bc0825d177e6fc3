"""A file as people really save it reads like a clean one."""

import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest

from portal.intake import cells, frames, limits
from portal.intake.report import Report
from portal.intake.sheets import trimmed
from portal.intake.table import Column, Table
from portal.refusal import Refusal

COLUMNS = [
    Column("MPRN", cells.mprn),
    Column("Name"),
    Column("From", cells.day),
    Column("MEC", cells.Number(), optional=True),
]
CLEAN = "MPRN,Name,From,MEC\n10000000001,Café €,2025-06-01,5.5\n10000000002,B,2025-12-31,1.234\n"
EXPECTED = [
    [10000000001, "Café €", date(2025, 6, 1), Decimal("5.5")],
    [10000000002, "B", date(2025, 12, 31), Decimal("1.234")],
]


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def rezipped(content, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return file.getvalue()


EXCEL = workbook(
    [["Notes"]],
    [
        ["Meter points"],
        [],
        [None, "MPRN", "Name", "From", "MEC"],
        [None, 10000000001.0, "Café €", datetime.fromisoformat("2025-06-01"), 5.5],
        [],
        [None, "10000000002", "B", 46022, 1.2340000000000002],
    ],
)
PRINT_TITLES = (
    b'<definedNames><definedName name="_xlnm.Print_Titles" localSheetId="2">#N/A</definedName></definedNames>'
)


def with_a_chart_sheet(content):
    book = openpyxl.load_workbook(io.BytesIO(content))
    book.create_chartsheet(index=0)
    book.save(file := io.BytesIO())
    return file.getvalue()


SAVED = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "Windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "no last line end": CLEAN.rstrip().encode(),
    "tabs, with one trailing": CLEAN.replace(",", "\t").replace("\n", "\t\n").encode(),
    "semicolons and decimal commas": ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ",")).encode(),
    "spaces in numbers": CLEAN.replace("10000000001", "10\u00a0000\u00a0000\u00a0001").encode(),
    "titles and empty rows": ('"Sites, June",,,\n\n' + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
    "case and spaces": CLEAN.replace("MPRN,Name", "mprn ,NAME\u00a0").replace(",", ", ").encode(),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()).encode(),
    "two files joined": CLEAN.replace("5.5\n", "5.5\nMPRN,Name,From,MEC\n").encode(),
    "kept as text": CLEAN.replace("10000000001", "'10000000001").replace("10000000002", '="10000000002"').encode(),
    "columns moved": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()).encode(),
    "xlsx": EXCEL,
    "xlsx with broken print titles": rezipped(EXCEL, lambda part: part.replace(b"<definedNames/>", PRINT_TITLES)),
    "xlsx with an empty chart sheet": with_a_chart_sheet(EXCEL),
    "xlsx that declares its size as A1": rezipped(EXCEL, lambda part: part.replace(b'ref="A1:E6"', b'ref="A1"')),
}


@pytest.fixture
def table(tmp_path):
    def opened(content):
        (tmp_path / "file").write_bytes(content)
        return Table(tmp_path / "file", COLUMNS)

    return opened


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(table, way):
    report = Report()
    assert [[record[c.name] for c in COLUMNS] for record in table(SAVED[way]).records(report)] == EXPECTED
    assert not report.findings


@pytest.mark.parametrize("way", SAVED)
def test_frames_hold_the_same_rows_as_records(table, way):
    opened = table(SAVED[way])
    rows = [row for frame in frames.read(opened, Report()) for row in frame.select("row", *opened.positions).rows()]
    texts = [(number, [trimmed(cell) for cell in row]) for number, *row in rows]
    assert [(number, row) for number, row in texts if row[1] and "Name" not in row] == [
        (number, [row[n] for n in opened.positions.values()]) for number, row in opened.rows()
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"MPRN,Name\n1,2\n", "no column named From"),
        (b"MPRN,Name,From,name\n", "has the column Name 2 times"),
        (CLEAN.replace("Café", '"Café').encode(), "Row 2 opens a quotation mark"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "old .xls"),
        (b"%PDF-1.7", "a PDF"),
        (b"\x89PNG\r\n\x1a\n" + bytes(9) + b"x" * 100, "neither text nor"),
        (EXCEL[:2000], "damaged"),
        (rezipped(EXCEL, lambda part: part.replace(b"</sheetData>", b"<")), "damaged"),
        (b"x" * 1_000_000, "line longer than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_with_its_cause(table, content, cause):
    with pytest.raises(Refusal, match=cause):
        list(table(content).records(Report()))


def test_a_decimal_comma_in_a_comma_file_is_not_read_as_two_cells(table):
    report = Report()
    assert len(list(table(CLEAN.replace("5.5", "5,5").encode()).records(report))) == 1
    assert [(finding.row, "more cells" in finding.cause) for finding in report.findings] == [(2, True)]


def test_a_damaged_byte_spoils_only_its_own_cell(table):
    report = Report()
    (record,) = table(CLEAN.encode().replace(b",B,", b",B\xe9,")).records(report)
    assert (record["Name"], report.findings[0].row, report.findings[0].column) == ("Café €", 3, "Name")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["Seán", "ÁINE Ó SÉ", "O’Neill", "€", "Café"])
@pytest.mark.parametrize("rows_before", [0, 3000])
def test_a_files_only_accent_is_read_wherever_it_is(table, encoding, name, rows_before):
    text = "MPRN,From,Name\n" + "10000000001,2025-06-01,A\n" * rows_before + f"10000000002,2025-06-01,{name}"
    assert list(table(text.encode(encoding)).rows())[-1][1][2] == name


@pytest.mark.parametrize("name", ["Seán", "Ó Sé", "O’Neill", "€"])
def test_one_damaged_line_does_not_garble_the_accents_of_later_ones(table, name):
    first = b"MPRN,From,Name\n10000000001,2025-06-01,Caf\xe9 Nua\n"
    report = Report()
    records = list(table(first + f"10000000002,2025-06-01,{name}\n".encode()).records(report))
    assert [record.row for record in records] == [2]
    assert [(f.row, "damaged character" in f.cause) for f in report.findings] == [(3, True)]


def test_the_row_limit(table, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 1)
    with pytest.raises(Refusal, match="more than 1 rows"):
        list(table(CLEAN.encode()).records(Report()))


@pytest.mark.parametrize(
    "text",
    [
        "2025-06-01",
        "01/06/2025",
        "1/6/25",
        "01.06.2025",
        "1-Jun-25",
        "1st June 2025",
        "June 1, 2025",
        "20250601",
        "45809",
        "2025/06/01",
        "2025-06-01 00:00:00",
        "2025-06-01T00:00:00Z",
        "01/06/2025 12:00:00 AM",
        "Sunday 1 June 2025",
    ],
)
def test_date_spellings(text):
    assert cells.day(text) == date(2025, 6, 1)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,5", "", "1.5"),
        ("0,125", "", "0.125"),
        ("1,234", ",", "1.234"),
        ("1,234", ".", "1234"),
        ("1,234.5", "", "1234.5"),
        ("1.234,5", "", "1234.5"),
        ("1 234,5", ",", "1234.5"),
        ("1E-06", "", "0.000001"),
        ("€1,000,000", "", "1000000"),
    ],
)
def test_number_spellings(text, mark, value):
    assert cells.Number()(text, mark) == Decimal(value)


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (cells.day, "06/25/2025", "has the month first"),
        (cells.day, "29/02/2025", "not a real date"),
        (cells.mprn, "1.0E+10", "Excel has turned into scientific notation"),
        (cells.mprn, "1,00000E+10", "Excel has turned into scientific notation"),
        (cells.mprn, "20000000001", "is not an MPRN"),
        (cells.Number(), "1,234", "decimal comma or a thousands comma"),
        (lambda text: cells.Number()(text, ","), "1.234", "in a file of decimal commas"),
        (cells.Number(), "NaN", "is not a number"),
    ],
)
def test_a_doubtful_cell_is_never_guessed(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)
