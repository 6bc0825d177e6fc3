from django.db.models import F

from exports.models import NotDueDay, SupplierTotal
from exports.rules import Reason
from exports.runs import totals
from tests.exports.support import MPRN, june
from tests.support.tampering import faults

DEEMED_W = 136 * 48
MEC = 4 * 10**7
TOTALS = [
    # sent: days, watts; withdrawn: days, watts; first issues: days, watts, MECs, days that went on D+1
    (june(1), "S01", Reason.ACTUAL, 1, 20_000, 0, 0, 1, 20_000, MEC, 1),
    (june(1), "S01", Reason.INELIGIBLE, 2, 2 * DEEMED_W, 0, 0, 2, 2 * DEEMED_W, 2 * MEC, 2),
    (june(2), "S01", Reason.ACTUAL, 1, 40_000, 0, 0, 1, 40_000, MEC, 0),
    (june(2), "S01", Reason.INELIGIBLE, 2, 2 * DEEMED_W, 0, 0, 2, 2 * DEEMED_W, 2 * MEC, 0),
    (june(3), "S01", Reason.ACTUAL, 1, 60_000, 1, 60_000, 1, 60_000, MEC, 1),
    (june(3), "S01", Reason.INELIGIBLE, 2, 2 * DEEMED_W, 1, DEEMED_W, 2, 2 * DEEMED_W, 2 * MEC, 2),
    (june(3), "S02", Reason.ACTUAL, 1, 60_000, 0, 0, 0, 0, 0, 0),
]


def stored():
    return sorted(SupplierTotal.unscoped.values_list(*(field.name for field in SupplierTotal._meta.concrete_fields)))


def not_due():
    return set(NotDueDay.unscoped.values_list("read_date", "mprn"))


def test_runs_and_a_recount_give_the_same_totals(portfolio):
    assert (stored(), not_due()) == (TOTALS, {(june(3), MPRN + 4)})
    NotDueDay.unscoped.all().delete()
    totals.recount([june(1), june(3), june(3)])
    assert stored() == TOTALS
    assert (june(3), MPRN + 4) in not_due()


def test_verify_names_totals_that_are_wrong_or_lost(portfolio):
    assert faults() == []
    SupplierTotal.unscoped.filter(supplier_id="S02").update(sent_w=F("sent_w") + 1)
    SupplierTotal.unscoped.filter(read_date=june(1)).delete()
    assert faults() == [
        f"The report totals of {whose} do not match its site-days."
        for whose in ("S01 for 2025-06-01", "S02 for 2025-06-03")
    ]
