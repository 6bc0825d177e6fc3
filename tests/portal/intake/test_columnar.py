"""A table read in columns has the values and the faults that it has when read by rows."""

import random

import pytest

from portal.intake import columnar
from portal.intake.frames import ROW
from portal.intake.report import Report
from portal.intake.table import Table
from portal.refusal import Refusal
from portal.register.facts import as_text
from portal.register.loaders import METER_POINTS, SNAPSHOT

HEADER = "MPRN,Effective From,Serial,MEC,Energised"
ODD_LINES = [
    "",
    ",,,,",
    HEADER,
    ' 10000000901 ,01/02/2025,"1,234,567", 4.50 ,yes',
    "'10000000902,2025-01-01,000,none,NULL",
    '10000000903,2025-01-01,"A\nB",,',
    '10000000904,2025-01-01,"=""007""",,',
    "10000000905,2025-01-01,0a12",
    "10000000906,2025-01-01,1,4,Y,",
    "10000000907,2025-01-01,1,4,5,Y",
    "10000000908,2025-02-30,1,4,Y",
    "1.0E+10,2025-01-01,1E12,-4,maybe",
    "10000000909,2025-01-01,1E12,4,Y",
    "10000000910,2025-01-01,30000001.0,4,Y",
    "10000000911,2025-01-01,none,4,Y",
    '10000000912,2025-01-01,12"3,4,Y',
]


def by_rows(table, report):
    return [
        {ROW: record.row} | {name: None if record[name] is None else as_text(record[name]) for name in table.positions}
        for record in table.records(report)
    ]


def by_columns(table, report):
    return columnar.read(table, report, as_text, 1000).to_dicts()


def outcome(read, table):
    report = Report()
    try:
        return read(table, report), report.rows, report.findings
    except Refusal as refusal:
        return refusal.message


@pytest.mark.parametrize("kind", [METER_POINTS, SNAPSHOT], ids=lambda kind: kind.name)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_odd_rows_among_plain_ones(db, tmp_path, monkeypatch, kind, ending):
    monkeypatch.setattr(columnar, "BLOCK_BYTES", 200)
    chance, path = random.Random(1), tmp_path / "file.csv"
    for odd in ODD_LINES:
        lines = [f"{10_000_000_001 + n},2025-01-15,0{300 + n},{chance.choice(['4.2', ''])},Y" for n in range(20)]
        for line in (odd, *chance.sample(ODD_LINES, chance.randrange(2))):
            lines.insert(chance.randrange(len(lines) + 1), line)
        path.write_bytes((ending.join([HEADER, *lines]) + chance.choice([ending, ""])).encode())
        assert outcome(by_columns, Table(path, kind.columns)) == outcome(by_rows, Table(path, kind.columns)), lines
