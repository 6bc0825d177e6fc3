"""Format 3 widens the keys of the issued values, and keeps one summary table. Nothing is lost, on either store."""

import pytest
from django.core.management import call_command
from django.db import DatabaseError, connection, transaction

from tests.exports.portfolio.test_totals import TOTALS, not_due, stored
from tests.exports.support import MPRN, june, load_reads, register, run
from tests.support.tampering import faults

FORMAT_2_COLUMNS = {
    "exports_siteday": "read_date, mprn, supplier_id, reason, sum_w, mec_units, serial, load_id, consignment_id, watts",
    "exports_issuedregister": "read_date, mprn, wh, serial, consignment_id",
}


def rows(table):
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {FORMAT_2_COLUMNS[table]} FROM {table} ORDER BY read_date, mprn")
        return cursor.fetchall()


@pytest.mark.slow
def test_an_upgrade_keeps_every_issued_value_and_its_guard_and_works_out_the_totals(transactional_db, portfolio):
    """Going back to before there were totals empties both summary tables, so neither held anything of its own."""
    load_reads(portfolio, register(june(1), 1010) + register(june(2), 1030))
    run(june(4))
    call_command("migrate", "exports", "0005_day_count", verbosity=0)
    before = {table: rows(table) for table in FORMAT_2_COLUMNS}
    call_command("migrate", verbosity=0)
    assert (stored(), not_due()) == (TOTALS, {(june(3), MPRN + 4)})
    assert [len(of_table) for of_table in before.values()] == [9, 2]  # three sites on three days, and two reads
    assert {table: rows(table) for table in FORMAT_2_COLUMNS} == before
    assert faults() == []
    for table in FORMAT_2_COLUMNS:
        with pytest.raises(DatabaseError), transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(f"DELETE FROM {table}")
