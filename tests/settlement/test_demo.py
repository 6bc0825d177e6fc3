from datetime import date

from exports import demo as exports_demo
from portal.accounts.models import User
from portal.demo.market import LOGINS, SUPPLIERS, Demo
from settlement import approving, demo
from settlement.models import BlockedRun, Difference, Run, SupplierDay


def test_the_demo_over_a_clock_change(db, tmp_path):
    made = Demo(date(2025, 11, 7), tmp_path, sites=30, days=13)
    header = ["Supplier ID", "Name", "Market", "Supplier Unit", "Export Arrangement Reference"]
    made.load("suppliers", header, SUPPLIERS)
    User.objects.bulk_create(User(username=name, role=role) for name, role, _ in LOGINS)
    exports_demo.fill(made)
    demo.fill(made)

    first, later, draft = Run.unscoped.order_by("id")
    assert (first.is_approved, later.is_approved, later.days) == (True, True, first.days)
    assert len(SupplierDay.unscoped.get(run=first, supplier_id="S01", settlement_date=date(2025, 10, 26)).watts) == 50
    assert set(Difference.unscoped.filter(run=later).values_list("cause", flat=True)) == {"ntnp"}
    assert approving.approve(draft.pk, "mrso-approver").is_approved
    assert BlockedRun.unscoped.count() == 1
