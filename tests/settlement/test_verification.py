"""S01 exports 3.136 kW, which is 0.784 kWh in a quarter-hour, and imports 10 kWh in each half-hour."""

from settlement.models import Approval
from tests.settlement.support import draft, settle
from tests.support.tampering import faults, rewrite


def test_messages_that_disagree_with_their_run_are_named(ready):
    settle()
    assert faults() == []
    generation, net = ready.new_files("S01", "598")[0], ready.new_files("SEMO", "590")[0]
    rewrite(generation, b'"0.784"', b'"0.785"')
    rewrite(net, b'"-0.008"', b'"0.008"')
    assert faults() == [
        f"{generation.name}: a kWh is 0.785 in the file, but 0.784 in the store.",
        f"{net.name}: a net MWh is 0.008 in the file, but -0.008 in the store.",
    ]


def test_an_approval_without_its_messages_is_found(ready):
    run = draft()
    assert faults() == []
    Approval.objects.create(run=run, approver="someone")
    assert f"Run {run.pk} has 0 messages for S01 on 2025-06-01, and should have 3." in faults()
