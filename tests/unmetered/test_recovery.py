from decimal import Decimal

import pytest
from django.core.management import CommandError

from tests.support.restoring import contents, listed, lost
from tests.support.tampering import faults
from unmetered.models import Bill, Correction, DueSummary

pytestmark = pytest.mark.usefixtures("ids_put_back")
RATE = ["T711", "2025-01-01", "2025-12-31", "0.1"]


def standing():
    return sorted(Bill.unscoped.filter(reversal=None).values_list("mprn", "wh", "pence"))


def test_bills_and_reversals_come_back_and_nothing_is_billed_twice(lights, market, tmp_path):
    """With 50 lamps, FIRST uses 931.5 kWh in April, at 10p."""
    copies, recount = tmp_path / "copies", [lights.FIRST, "2025-04-01", "SOX55", "Dusk", 50]
    lights.rates(RATE)
    with lost(copies):
        lights.bill()
        lights.inventory(recount)
        lights.reverse(lights.FIRST)
        lights.bill()
    assert "No files were left out" in market.command("recover_files", copies)
    assert standing() == [(lights.FIRST, 931_500, 9315), (lights.SECOND, 36_000, None)]
    assert Correction.unscoped.get().due_kwh == Decimal(1863)  # until the inventory is loaded again
    assert not DueSummary.objects.exists()
    before = listed()
    assert contents(copies).items() <= before.items()
    lights.bill()
    assert listed() == before
    lights.inventory(recount)
    assert not Correction.unscoped.exists()
    assert faults() == []


def test_a_bill_waits_for_its_lost_rate_and_needs_no_calendar(lights, market, tmp_path, people):
    copies, june = tmp_path / "copies", ["Dusk", "2025-06-01", "2025-06-30", 200]
    with lost(copies):
        lights.hours(june)
        lights.rates(RATE)
        lights.bill("2025-06")
    assert "do not give this bill's £138.00" in market.command("recover_files", copies)
    lights.rates(RATE)
    assert "No files were left out" in market.command("recover_files", copies)
    bill = Bill.unscoped.get(mprn=lights.FIRST)
    assert (bill.kwh, bill.charge) == (1380, 138)
    assert people.nie.get(f"/unmetered/bills/{bill.reference}/").status_code == 200
    lights.hours(june)
    assert not Correction.unscoped.exists()
    assert faults() == []


def test_a_reference_is_never_given_twice_and_days_billed_again_are_named(lights, market, tmp_path):
    copies = tmp_path / "copies"
    with lost(copies):
        lights.bill()
        first = set(Bill.unscoped.values_list("reference", flat=True))
    lights.bill()
    assert first.isdisjoint(Bill.unscoped.values_list("reference", flat=True))
    with pytest.raises(CommandError, match=r"Bill U202504-81000000001-.* covers the same days"):
        market.command("recover_files", copies)
    assert len(standing()) == 2
