"""A feed reads the same in any usual form, and whether Polars parses its blocks or they are split line by line."""

import random
from datetime import timedelta

import pytest

from exports.reads import hdf, layout
from portal.intake import distinct, frames
from portal.intake.report import Report
from portal.intake.table import Table
from portal.refusal import Refusal
from tests.exports.support import AUTUMN, HEADER, MPRN, june, labels, reads, register

IMPORT = "Active Import Interval (kW)"
DAMAGE = [b"", b"\n\n", *(bytes([byte]) for byte in b'0159/:,;.- "\r\n\0\xffI')]
FORMS = {
    "plain": lambda row: ",".join(row) + "\n",
    "Windows": lambda row: ",".join(row) + "\r\n",
    "quoted": lambda row: ",".join(f'"{cell}"' for cell in row) + "\n",
    "tabs, and one at the end": lambda row: "\t".join(row) + "\t\n",
    "decimal commas": lambda row: ";".join(row).replace(".", ",") + "\n",
    "backwards": lambda row: ",".join(row[::-1]) + "\n",
    "no serials": lambda row: ",".join([row[0], *row[2:]]) + "\n",
}


@pytest.fixture(autouse=True)
def _many_blocks(monkeypatch):
    monkeypatch.setattr(frames, "BLOCK_BYTES", 20_000)


@pytest.fixture
def parsed(tmp_path):
    def parse(content):
        (path := tmp_path / "reads.csv").write_bytes(content)
        report = Report()
        try:
            parser = hdf.Parser(Table(path, layout.COLUMNS), report)
            numbers = [read for batch in parser.reads() for read in batch.tolist()]
        except Refusal as refusal:
            return refusal.message
        numbers = [
            (*read[:4], parser.serials[read[4]], *read[5:]) for read in sorted(numbers, key=lambda read: read[3])
        ]
        return numbers, report.rows, +report.unchanged, sorted((one.row, one.column) for one in report.findings)

    return parse


def feed(chance, serials=("7", "000000000024591234", "31774820", "9876543210", "ab12", "0", "")):
    rows = []
    for number, serial in enumerate(serials):
        day, unit = chance.choice([june(1), AUTUMN]), chance.choice(["kW", "kWh"])
        values = [f"{chance.random() * 12:.{chance.choice([3, 3, 3, 4])}f}" for _ in labels(day)]
        for row in reads(day, values, MPRN + number, unit, serial):
            rows += [[*row[:3], IMPORT, row[4]], row]
        rows += register(day, "9311406.5", MPRN + number, serial)
    return [[str(cell) for cell in row] for row in rows]


@pytest.mark.parametrize("form", FORMS)
def test_a_sound_feed_is_never_split_line_by_line_in_any_usual_form(parsed, monkeypatch, form):
    monkeypatch.delattr(frames, "_line_by_line")
    first, second = labels(june(1))[:2]
    rows = [
        HEADER,
        ["10000000001", "0031774820", "0.152", IMPORT, first],
        ["10000000001", "0031774820", "0.152", "Active Export Interval (kW)", first],
        ["10999999999", "0031774829", "9.870", "Active Export Interval (kW)", second],
        ["10000000002", "ab12", "10.0005", "Active Export Interval (kW)", second],
        ["10000000003", "9876543210", "0.0004", "Active Export Interval (kWh)", first],
        ["10000000003", "9876543210", "77", "24 Hr Active Export Register (kWh)", "02-06-2025 00:00"],
    ]
    serials = [""] * 5 if form == "no serials" else ["31774820", "31774829", "AB12", "9876543210", "9876543210"]
    day = june(1).toordinal()
    assert parsed("".join(map(FORMS[form], rows)).encode()) == (
        [
            (10000000001, 152, day, 3, serials[0], 0, hdf.KW),
            (10999999999, 9870, day, 4, serials[1], 1, hdf.KW),
            (10000000002, 10_001, day, 5, serials[2], 1, hdf.KW),
            (10000000003, 1, day, 6, serials[3], 0, hdf.KWH),
            (10000000003, 77_000, day, 7, serials[4], 0, hdf.REGISTER),
        ],
        6,
        {"import rows ignored": 1},
        [],
    )


@pytest.mark.parametrize(
    ("place", "cell"),
    [
        (0, "20000000001"),
        (0, "1000000000:"),
        (2, "1./"),
        (3, "Active Exbort Interval (kW)"),
        (4, "31-06-2025 10:00"),
        (4, "01-06-2025 10:10"),
        (4, "01-06-2925 10:00"),
    ],
)
def test_one_wrong_row_among_others_of_its_length_is_set_aside_alone(parsed, place, cell):
    rows = [HEADER, *([str(cell) for cell in row] for n in range(9) for row in reads(june(1), mprn=MPRN + n))]
    rows[399][place] = cell
    numbers, count, _, findings = parsed("".join(map(FORMS["plain"], rows)).encode())
    assert (count, findings) == (432, [(400, HEADER[place])])
    assert [read[3] for read in numbers] == [*range(2, 400), *range(401, 434)]


@pytest.mark.parametrize(
    ("cell", "wh"),
    [("0", 0), ("5448.502", 5_448_502), ("0012.5", 12_500), ("1.0005", 1001), ("1.000499999", 1000), (" 7.25", 7250),
     ("1.00049999999", 1000), ("1e3", 1_000_000), ("999999999", 999_999_999_000), ("1000000000", None), ("-1", None),
     ("", None)],
)  # fmt: skip
@pytest.mark.parametrize("form", ["plain", "decimal commas"])
def test_a_register_becomes_watt_hours_rounded_half_up_or_is_set_aside(parsed, form, cell, wh):
    rows = [HEADER, *register(june(1), "0.5", str(MPRN)), *register(june(2), cell, str(MPRN))]
    numbers, _, _, findings = parsed("".join(map(FORMS[form], rows)).encode())
    assert ([read[1] for read in numbers], findings) == (([500], [(3, HEADER[2])]) if wh is None else ([500, wh], []))


def test_a_last_row_that_is_cut_off_is_noticed_when_it_is_alone_in_its_block(parsed, monkeypatch):
    lines = [FORMS["plain"]([str(cell) for cell in row]) for row in [HEADER, *reads(june(1))]]
    monkeypatch.setattr(frames, "BLOCK_BYTES", len("".join(lines[:-1])) - 5)
    numbers, _, _, findings = parsed("".join(lines).encode()[: -len(" 00:30\n")])
    assert (len(numbers), findings) == (47, [(49, HEADER[4])])


def test_more_dates_than_are_remembered_are_all_read(parsed, monkeypatch):
    monkeypatch.setattr(distinct, "_MOST_KNOWN", 100)
    days = [june(30) - timedelta(days=n) for n in range(30)]
    rows = [HEADER, *([str(cell) for cell in row] for day in days for row in reads(day))]
    numbers, *_ = parsed("".join(map(FORMS["plain"], rows)).encode())
    assert [(read[2], read[5]) for read in numbers] == [(day.toordinal(), 47 - n) for day in days for n in range(48)]


@pytest.mark.parametrize("seed", range(28))
def test_a_damaged_feed_reads_the_same_either_way(parsed, monkeypatch, seed):
    chance = random.Random(seed)
    rows = feed(chance)
    if seed % 3 == 0:
        chance.shuffle(rows)
    header, *lines = map(list(FORMS.values())[seed % len(FORMS)], [HEADER, *rows])
    text = bytearray("".join(lines).encode())
    for _ in range(chance.randrange(12)):
        at = chance.randrange(len(text))
        damage = chance.choice([*DAMAGE, header.encode()])
        text[at : at + chance.choice([0, 1, 1, 1, 80])] = damage
    content = header.encode() + text[: len(text) - chance.choice([0, 0, 1, 7])]
    quickly = parsed(content)
    monkeypatch.setattr(frames, "_by_polars", lambda table, block: None)
    assert quickly == parsed(content)
    assert len(quickly[0]) > 300
