import pytest
from django.core.management import call_command

from portal.register.models import Supplier
from portal.store.schema import is_migrated
from settlement.models import UnitEntry
from tests.exports.support import june
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, A, B, assignments, nets, prepare, settle, table
from tests.support.market import site
from tests.support.tampering import faults


def test_runs_from_before_subtotals_are_reconciled_after_migrate(transactional_db, market, people):
    """A makes 48 kWh a day and B 24. S01 was first sent 225.792 kWh in nine site-days."""
    prepare(market)
    market.sites(site(B, LAST, Non_Participation="02"))
    settle()
    market.sites(site(A, FIRST, Supplier="S02"))
    run = settle("M+13")
    try:
        call_command("migrate", "settlement", "0002_final_rows", verbosity=0)
        assert not is_migrated()
    finally:
        call_command("migrate", verbosity=0)

    page = people.owner.get(f"/settlement/runs/{run.pk}/")
    assert table(page, "Reconciliation") == [
        ["First issued in 344 files", "9", "225.7920"],
        ["Less: Smart meter refused (NTNP)", "-1", "-24.0000"],
        ["Less: Moved to another supplier", "-3", "-144.0000"],
        ["Settled in this run", "5", "57.7920"],
    ]
    assert table(page, "Difference by cause") == [
        ["Settled before", "8", "201.7920"],
        ["Less: Moved to another supplier", "-3", "-144.0000"],
        ["Settled in this run", "5", "57.7920"],
    ]


@pytest.mark.slow
def test_units_that_changed_before_they_were_dated_are_found_from_the_approved_runs(transactional_db, market):
    """S01's unit changes after 1 June is settled, and again after 2 June. A newcomer then gets its first one."""

    def overwrite(supplier_id, **fields):
        """As the suppliers file used to."""
        Supplier.unscoped.filter(pk=supplier_id).update(**fields)

    support.issue_usual(market)
    support.load_factors(market)
    support.load_import(market, support.import_rows([FIRST]))
    settle(last=FIRST)
    overwrite("S01", supplier_unit="SU_B")
    support.load_import(market, support.import_rows([june(2)], units=["SU_B", "SU_400002"]))
    settle(first=june(2), last=june(2))
    overwrite("S01", supplier_unit="SU_C", export_arrangement_reference="EA_C")
    Supplier.unscoped.create(id="S03", name="Third", supplier_unit="SU_400001", export_arrangement_reference="EA3")
    first_time = nets(market)
    try:
        call_command("migrate", "settlement", "0003_subtotals", verbosity=0)
    finally:
        call_command("migrate", verbosity=0)

    assert assignments("S01") == [
        ("SU_400001", None, FIRST, "EA000001"),
        ("SU_B", june(2), june(2), "EA000001"),
        ("SU_B", LAST, None, None),
        ("SU_C", LAST, None, "EA_C"),
    ]
    assert assignments("S02") == [("SU_400002", None, None, "EA000002")]
    assert assignments("S03") == [("SU_400001", june(2), None, "EA3")]
    assert not UnitEntry.unscoped.filter(supplier="S02")
    settle("M+13", last=june(2))
    assert nets(market) == first_time
    assert faults() == []
