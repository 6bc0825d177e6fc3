"""Units and totals, as people add them to a table."""

from datetime import date
from decimal import Decimal

import pytest

from portal.intake import cells, extra_rows
from portal.intake.report import Report
from portal.intake.table import Column, Table
from portal.refusal import Refusal
from portal.register import queries
from tests.portal.intake.test_table import workbook

ONE, DAY = 10000000001, date(2025, 7, 1)
HEADER = ["MPRN", "Effective From", "MEC", "MIC"]


@pytest.mark.parametrize("save", [list, workbook])
def test_a_units_row_and_a_total_are_passed_over(market, save):
    rows = [HEADER, ["", "dd/mm/yyyy", "(kW)", "kVA"], [ONE, DAY, "4.2 kW", "7.0E+01"], ["Total", "", "4.2", "70"]]
    load = market.load("meter-points", save(rows))
    facts = queries.facts_on([ONE], DAY)[ONE]
    assert (load.rows, load.warnings, facts.mec_kw, facts.mic_kva) == (1, 0, Decimal("4.2"), 70)


def test_a_units_row_may_have_only_dashes(market):
    assert market.load("meter-points", [HEADER, ["-", "", "-", "-"], [ONE, DAY, 4, 12]]).rows == 1


@pytest.mark.parametrize("unit", ["W", "MW", "kWh", "kVA", "%"])
def test_another_unit_is_refused_in_a_row_or_in_a_cell(market, unit):
    for rows in ([["", "", unit, ""], [ONE, DAY, 4, 12]], [[ONE, DAY, f"4 {unit}", 12]]):
        with pytest.raises(Refusal, match=f"Row 2, MEC: '{unit}' is not the unit of MEC. Give its values in kW"):
            market.load("meter-points", [HEADER, *rows])


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ("Import kWh", "1547.25 kWh", "1547.25"),
        ("Import kWh", "1,547.25KWH", "1547.25"),
        ("Import kWh", "1.54725 MWh", None),
        ("Import kWh", "1547.25 kW", None),
        ("Import kWh", "1547.25 k", None),
        ("Billing Watts", "70W", "70"),
        ("Billing Watts", "0.07 kW", None),
        ("Hours", "270 hrs", "270"),
        ("Hours", "270 min", None),
        ("Charge, a year", "730 EUR/year", "730"),
        ("Charge, a year", "2 EUR/day", None),
        ("Charge, a kWh", "4 c/kWh", None),
    ],
)
def test_a_number_may_have_the_unit_that_its_column_names(market, column, cell, value):
    table = Table(market.file([[column], [cell]]), [Column(column, cells.Number())])
    report = Report()
    values = [record[column] for record in table.records(report)]
    assert (values, report.faults) == (([Decimal(value)], 0) if value else ([], 1))


@pytest.mark.parametrize(
    ("row", "is_total"),
    [
        (["", "TOTAL:", "1,547.25 kWh"], True),
        (["Grand Total", "-", "€12"], True),
        (["SU_400001 Total", "", "205"], True),
        (["Total Energies", "", "70"], False),
        (["Total", "TOT"], False),
        (["Total", "2026-04-01", "2026-04-30", "270"], False),
        (["10000000001", "Total"], False),
        (["", "", "205"], False),
    ],
)
def test_only_a_label_with_amounts_is_a_total(row, is_total):
    assert extra_rows.is_total(row) == is_total


def test_a_total_under_meter_reads_is_not_set_aside(market):
    header = ["MPRN", "Meter Serial Number", "Read Value", "Read Type", "Read Date and End Time"]
    read = [ONE, "7", "1.5", "Active Export Interval (kW)", "07-07-2025 12:30"]
    load = market.load("meter-reads", [header, read, ["Total", "", "1.5", "", ""]])
    assert (load.rows, load.rows_set_aside) == (1, 0)
