from datetime import date

import pytest

from exports import demo as exports_demo
from portal.accounts.models import User
from portal.demo.market import LOGINS, SUPPLIERS, Demo
from portal.register.models import Supplier
from settlement import demo
from settlement.models import BlockedRun, ChangedDay, Difference, Run, SupplierDay, UnitEntry
from settlement.runs import approval
from settlement.units.status import missing_units


@pytest.mark.slow
def test_the_demo_over_a_clock_change(db, tmp_path):
    made = Demo(date(2025, 11, 7), tmp_path, sites=30, days=13)
    header = ["Supplier ID", "Name", "Market", "Supplier Unit", "Export Arrangement Reference"]
    made.load("suppliers", header, SUPPLIERS)
    User.objects.bulk_create(User(username=name, role=role) for name, role, _ in LOGINS)
    exports_demo.fill(made)
    demo.fill(made)

    first, later, draft = Run.unscoped.order_by("id")
    assert (first.is_approved, later.is_approved, later.days) == (True, True, first.days)
    long_day = SupplierDay.unscoped.filter(run=first, supplier_id="S01", settlement_date=date(2025, 10, 26))
    assert {row.supplier_unit: len(row.watts) for row in long_day} == {"SU_400001": 50, "SU_400011": 50}
    exported = SupplierDay.unscoped.filter(supplier_id="S02", settled_days__gt=0)
    assert set(exported.values_list("run", "supplier_unit")) == {
        (first.pk, "SU_400002"),
        (later.pk, "SU_400002"),
        (draft.pk, "SU_400022"),
    }
    assert {row.settlement_date for row in ChangedDay.unscoped.all()} == {first.first_day}
    assert [one.supplier.id for one in missing_units(Supplier.unscoped.all(), UnitEntry.timeline(), made.today)] == [
        "S05"
    ]
    assert set(Difference.unscoped.filter(run=later).values_list("cause", flat=True)) == {"ntnp"}
    assert approval.approve(draft.pk, "mrso-approver").is_approved
    assert BlockedRun.unscoped.count() == 1
