from importlib import import_module

from django.apps import apps
from django.db.models import F

from exports.models import SupplierTotal, UndueDay
from exports.rules import Reason
from exports.runs import totals
from tests.exports.support import MPRN, june
from tests.support.tampering import faults

DEEMED_W = 136 * 48
TOTALS = [
    (june(1), "S01", Reason.ACTUAL, 1, 20_000, 0, 0, 1, 1),
    (june(1), "S01", Reason.INELIGIBLE, 2, 2 * DEEMED_W, 0, 0, 2, 2),
    (june(2), "S01", Reason.ACTUAL, 1, 40_000, 0, 0, 1, 0),
    (june(2), "S01", Reason.INELIGIBLE, 2, 2 * DEEMED_W, 0, 0, 2, 0),
    (june(3), "S01", Reason.ACTUAL, 1, 60_000, 1, 60_000, 1, 1),
    (june(3), "S01", Reason.INELIGIBLE, 2, 2 * DEEMED_W, 1, DEEMED_W, 2, 2),
    (june(3), "S02", Reason.ACTUAL, 1, 60_000, 0, 0, 0, 0),
]


def stored():
    return sorted(SupplierTotal.unscoped.values_list(*(field.name for field in SupplierTotal._meta.concrete_fields)))


def undue():
    return set(UndueDay.unscoped.values_list("read_date", "mprn"))


def test_runs_and_an_upgrade_and_a_recount_all_give_the_same_totals(portfolio):
    upgrade = import_module("exports.migrations.0007_released_totals")
    assert (stored(), undue()) == (TOTALS, {(june(3), MPRN + 4)})

    SupplierTotal.unscoped.all().delete()
    UndueDay.unscoped.all().delete()
    upgrade.fill_totals(apps, None)
    upgrade.fill_undue_days(apps, None)
    assert (stored(), undue()) == (TOTALS, {(june(3), MPRN + 4)})

    UndueDay.unscoped.all().delete()
    totals.recount([june(1), june(3), june(3)])
    assert stored() == TOTALS
    assert (june(3), MPRN + 4) in undue()


def test_verify_names_totals_that_are_wrong_or_lost(portfolio):
    assert faults() == []
    SupplierTotal.unscoped.filter(supplier_id="S02").update(sent_w=F("sent_w") + 1)
    SupplierTotal.unscoped.filter(read_date=june(1)).delete()
    assert faults() == [
        f"The totals that reports give {whose} are not those of its site-days."
        for whose in ("S01 for 2025-06-01", "S02 for 2025-06-03")
    ]
