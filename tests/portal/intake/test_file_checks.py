"""Files that a database or a broken transfer has left well-formed but wrong."""

from datetime import date, timedelta

import pytest

from portal.access.scope import SERVER
from portal.intake import cells, parameters
from portal.market import clock
from portal.refusal import Refusal
from portal.register import queries
from portal.register.models import Entry
from tests.portal.intake.support import confirmed
from tests.portal.intake.test_table import workbook
from tests.support.market import site

ONE, TWO, DAY = 10000000001, 10000000002, date(2025, 7, 1)
HEADER = "MPRN,Effective From,Supplier,MEC,MIC\n"


def facts(mprn=ONE, day=DAY):
    return queries.facts_on([mprn], day)[mprn]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (f"{ONE},{DAY},S01,12\n{TWO},{DAY},S01,12\n", "a column was dropped"),
        (f"{ONE},{DAY},S01,12\n{TWO},{DAY},S01,12", "a column was dropped"),
        (f"{ONE},{DAY},S01,4,12\n{TWO},{DAY},S01,1", "Row 3: the last row is short and has no line end"),
        (f"{ONE},{DAY},S01,4,\n{TWO},{DAY},S01,4,\n{ONE},01/07/2025,S01,14,\n", "Row 4, MEC: row 2 gives another"),
        (
            f"{ONE},{DAY},S01,4,\n{ONE},{DAY},none,,\n",
            "Row 3, Supplier: row 2 gives another value for the same MPRN",
        ),
        (f"{ONE},2062-07-07,S01,4,\n", "Row 2, Effective From: '2062-07-07' is too far ahead"),
        (f"NULL,{DAY},S01,4,\n", "Row 2, MPRN: 'NULL' means that the cell is empty"),
    ],
)
@pytest.mark.parametrize("kind", ["meter-points", "meter-point-snapshot"])
def test_a_damaged_file_is_refused(market, kind, rows, cause):
    with pytest.raises(Refusal, match=cause):
        market.load(kind, (HEADER + rows).encode())
    assert not Entry.unscoped.exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
def test_a_short_row_among_whole_ones_needs_confirming(market, encoding):
    content = f"{HEADER}{ONE},{DAY},S01,4,12\n{TWO},{DAY},S01\n".encode(encoding)
    (cause,) = confirmed(market, "meter-points", content)
    assert cause.startswith("Row 3: the row has fewer cells than the header")


def test_a_whole_last_row_needs_no_line_end_and_a_workbook_has_no_short_rows(market):
    assert market.load("meter-points", f"{HEADER}{ONE},{DAY},S01,4,".encode()).warnings == 0
    assert market.load("meter-points", workbook([HEADER.strip().split(","), [TWO, DAY, "S01"]])).warnings == 0


def test_rows_for_one_date_may_repeat_and_add_to_each_other(market):
    market.sites(site(ONE, DAY, Supplier="S01", MEC="4"), site(ONE, DAY, MEC="4.0", MIC="12"))
    assert (facts().supplier_id, facts().mec_kw, facts().mic_kva) == ("S01", 4, 12)


def test_a_year_ahead_is_the_limit_and_staff_can_move_it(market):
    today = clock.today()
    market.sites(site(ONE, today + timedelta(366), MEC="4"))
    with pytest.raises(Refusal, match=r"Last Actual Read: .* too far ahead"):
        market.sites(site(TWO, DAY, Last_Actual_Read=today + timedelta(367)))
    parameters.DAYS_AHEAD.set("400", today, SERVER)
    assert market.sites(site(TWO, today + timedelta(367), MEC="4")).state == "loaded"


@pytest.mark.parametrize("word", ["NULL", "null", "N/A", "-", "\\N"])
def test_a_databases_word_for_nothing_changes_nothing(market, word):
    market.sites(site(ONE, "2025-01-01", Serial="7", MEC="4"))
    load = market.sites(site(ONE, DAY, Serial=word, MEC=word, Last_Actual_Read=word))
    assert (load.summary, facts().serial, facts().mec_kw) == ("Rows read: 1.", "7", 4)


@pytest.mark.parametrize(
    ("cell", "serial"),
    [
        *((cell, "30000001") for cell in ("30,000,001", "30.000.001", "30\u00a0000\u00a0001", "30,000,001.00")),
        *(("30,000", "30000"), ("30000001.000", "30000001"), ("AB,123", "AB,123"), ("12,34", "12,34")),
    ],
)
def test_a_serial_loses_its_thousands_marks(cell, serial):
    assert cells.serial(cell) == serial


@pytest.mark.parametrize(
    ("cell", "day"),
    [
        ("2025-07-07T23:00:00Z", "2025-07-08"),
        ("2025-07-07 23:00:00.123+00", "2025-07-08"),
        ("2025-07-07 23:00:00 UTC", "2025-07-08"),
        ("2025-01-07T23:00:00Z", "2025-01-07"),
        ("2025-07-08T00:00:00+02:00", "2025-07-07"),
        ("2025-07-07 23:00", "2025-07-07"),
    ],
)
def test_a_date_with_an_offset_is_its_irish_date(cell, day):
    assert cells.day(cell).isoformat() == day


def test_headings_with_a_unit_or_an_ending_are_understood(market):
    header = ["MPRN No.", "Effective From Date", "Supplier ID", "MEC (kW)", "MIC [kVA]", "Energised (Y/N)"]
    assert market.load("meter-points", [header, [ONE, DAY, "S02", 4, 12, "N"]]).warnings == 0
    assert (facts().supplier_id, facts().mec_kw, facts().mic_kva, facts().energised) == ("S02", 4, 12, False)


def test_a_heading_in_another_unit_or_beside_the_exact_one_is_not_read(market):
    header = ["MPRN", "Effective From", "Supplier ID", "Supplier", "MEC (W)"]
    (cause,) = confirmed(market, "meter-points", [header, [ONE, DAY, "7", "S02", 4000]])
    assert cause.startswith(
        "Row 1, MEC (W): this heading is not recognised, so its column is ignored. Did you mean MEC?"
    )
    assert (facts().supplier_id, facts().mec_kw) == ("S02", None)


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#SPILL!", "Err:502", "#####"])
def test_a_spreadsheet_error_is_refused_only_in_a_column_that_is_read(market, error):
    with pytest.raises(Refusal, match=r"(?s)Row 2, MEC: .* spreadsheet error.*Row 2, Serial: .* spreadsheet error"):
        market.load("meter-point-snapshot", [site(ONE, DAY, MEC=error, Serial=error)])
    with pytest.raises(Refusal, match=r"Row 2, Name: .* spreadsheet error"):
        market.load("suppliers", [["Supplier ID", "Name"], ["S03", error]])
    assert market.sites(site(ONE, DAY, MEC="4", Note=error)).state == "loaded"


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        *((heading, "Supplier") for heading in ("Suplier", "Supplyer", "New Supplier")),
        *((heading, "MEC") for heading in ("MEX", "EMC", "MEC MW", "Max Export Capacity")),
        *(("Energized", "Energised"), ("Phase", "Phases"), ("DUoS", "DUoS Group")),
    ],
)
def test_a_heading_close_to_one_that_the_file_lacks_needs_confirming(market, heading, meant):
    (cause,) = confirmed(market, "meter-points", [["MPRN", "Effective From", "MIC", heading], [ONE, DAY, 12, "1"]])
    assert cause.startswith(
        f"Row 1, {heading}: this heading is not recognised, so its column is ignored. Did you mean {meant}?"
    )


def test_other_unknown_headings_are_only_warned_of(market):
    others = ["Suplier", "Notes", "Address", "County", "Eircode", "Customer Name", "Last Updated", "ID", "Problem"]
    load = market.load("meter-points", [["MPRN", "Effective From", "Supplier", *others], [ONE, DAY, "S01", *others]])
    assert (load.to_confirm, load.warnings) == (0, len(others))


HDF = "MPRN,Read Type,Read Date and End Time,Read Value,Meter Serial Number\n"
READ = f"{ONE},Active Export Interval (kW),07-07-2025 12:30"


def test_a_short_row_of_reads_is_not_read_with_its_serial_as_its_value(market):
    (cause,) = confirmed(market, "meter-reads", f"{HDF}{READ},1.5,7\n{READ.replace(':30', ':00')},7\n".encode())
    assert cause.startswith("Row 3: the row has fewer cells")
    with pytest.raises(Refusal, match="a column was dropped"):
        market.load("meter-reads", f"{HDF}{READ},7\n".encode())
