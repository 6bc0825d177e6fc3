"""Approved dates whose inputs change. S02 exports 45 kWh of a date at the Day factor, and 27 at Night."""

from decimal import Decimal

import pytest

from portal.access.scope import SERVER
from settlement import parameters
from settlement.models import ChangedDay, SupplierDay
from settlement.runs import changed_dates, figures
from tests.exports.support import SMART, june, load_reads, reads
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, A, B, D, listed, settle, starts, words
from tests.support import snapshots
from tests.support.market import site

PAGE = "/settlement/calendar/changed/"
FIGURES = ("Export kWh", "Loss-adjusted kWh", "Import kWh", "Net MWh")


@pytest.fixture
@snapshots.shared
def settled(ready):
    ready.run = settle()
    assert changed_dates.review_all() == 0
    return ready


def rows(client):
    return {(row["Date"], row["Supplier"]): row for row in listed(client, PAGE)}


def test_a_corrected_loss_factor_is_listed_at_once_with_its_difference(settled, people):
    load = support.load_factors(settled, "1.2", first=LAST)
    assert "by +0.009 MWh" in load.problems.get().cause
    found = rows(people.mrso)
    assert list(found) == [("2025-06-03", "S01"), ("2025-06-03", "S02")]
    assert [Decimal(found["2025-06-03", "S02"][name]) for name in FIGURES] == [0, Decimal("4.5"), 0, Decimal("0.0045")]
    assert "1 settlement date has changed since approval" in words(people.mrso.get("/"))
    assert "inputs for 3 June 2025 have changed" in words(people.mrso.get(f"/settlement/runs/{settled.run.pk}/"))
    assert "have changed" not in words(people.owner.get(f"/settlement/runs/{settled.run.pk}/"))
    support.load_factors(settled, "1.1", first=june(2))
    assert not rows(people.mrso), "it is as it was approved"


def test_sites_are_reviewed_by_a_job_and_stay_listed_through_later_loads(settled, people):
    settled.sites(site(D, LAST, Non_Participation="02"), site(D + 1, LAST, **SMART))
    people.mrso.post(PAGE)
    settled.work()
    support.load_import(settled, [["SU_400002", starts(LAST)[0], "12"]])
    found = rows(people.auditor)
    assert found["2025-06-03", "S01"]["What changed"] == "Site-days have become due, and are not issued"
    assert found["2025-06-03", "S02"]["What changed"] == "Smart meter refused (NTNP). The import of S02 has changed"
    assert [float(found["2025-06-03", "S02"][name]) for name in FIGURES] == [-72, -77.85, 2, -0.07985]


def test_the_difference_is_the_one_that_a_new_run_makes_and_that_run_clears_it(settled):
    settled.sites(site(A, june(2), Supplier="S02"), site(B, LAST, Non_Participation="02"), site(D + 1, LAST, **SMART))
    load_reads(settled, reads(LAST, "0.7", D + 1))
    support.issue()
    assert changed_dates.review_all() == 2
    support.load_factors(settled, night="1.071234", first=june(2))
    support.load_units(settled, ["S01", "SU_B", FIRST])
    support.load_import(settled, support.import_rows([LAST], "3.3", units=["SU_B"]))
    parameters.DAY_STARTS.set("07:15", FIRST, SERVER)
    foretold = list(ChangedDay.unscoped.all())
    assert len(foretold) == 6
    later = settle("M+13")
    for one in foretold:
        theirs = SupplierDay.unscoped.filter(supplier_id=one.supplier_id, settlement_date=one.settlement_date)
        change = figures.total(theirs.filter(run=later)) - figures.total(theirs.filter(run=settled.run))
        assert (one.export_change_w, one.net_change_mwh) == (change.settled_w, change.net_mwh)
    assert changed_dates.count() == changed_dates.review_all() == 0


def test_a_backdated_unit_is_listed(settled, people):
    support.load_units(settled, ["S02", "SU_B", LAST, "", "Y"])
    assert [row["What changed"] for row in rows(people.mrso).values()] == ["The supplier unit of S02 has changed"]
