from django.core.management import call_command

from portal.store.schema import is_migrated
from tests.settlement.support import FIRST, LAST, A, B, prepare, settle, table
from tests.support.market import site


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
