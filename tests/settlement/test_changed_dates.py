"""Approved dates whose inputs change. S02 exports 45 kWh of a date at the Day factor, and 27 at Night."""

from decimal import Decimal

import pytest

from portal.access.scope import SERVER
from portal.refusal import Refusal
from settlement import parameters
from settlement.models import ChangedDay, Run, SupplierDay
from settlement.runs import changed_dates, figures
from tests.exports.support import SMART, june, load_reads, reads
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, A, B, D, draft, link, listed, main, settle, starts, table, words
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
    assert "by +0.009204 MWh" in load.problems.get().cause  # a tenth of 45 kWh, and of S01's 47.04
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
    assert found["2025-06-03", "S01"]["What changed"] == "More site-days are now due, but have not been issued"
    assert found["2025-06-03", "S02"]["What changed"] == "Smart meter refused (NTNP). The import of S02 has changed"
    assert [float(found["2025-06-03", "S02"][name]) for name in FIGURES] == [-72, -77.85, 2, -0.07985]


def test_the_difference_is_the_one_that_a_new_run_makes_and_that_run_clears_it(settled):
    settled.sites(site(A, june(2), Supplier="S02"), site(B, LAST, Non_Participation="02"), site(D + 1, LAST, **SMART))
    load_reads(settled, reads(LAST, "0.7", D + 1))
    support.issue()
    assert changed_dates.review_all() == 2
    support.load_factors(settled, night="1.071234", first=june(2))
    support.load_units(settled, ["S01", "SU_B", FIRST], confirm=True)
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


def test_a_backdated_unit_waits_for_confirmation_and_is_then_listed(settled, people):
    with pytest.raises(Refusal, match="changes supplier units for 2025-06-03, for which a run is already approved"):
        support.load_units(settled, ["S02", "SU_B", LAST, "", "Y"])
    assert len(support.assignments("S02")) == 1
    support.load_units(settled, ["S02", "SU_B", LAST, "", "Y"], confirm=True)
    assert [row["What changed"] for row in rows(people.mrso).values()] == ["The supplier unit of S02 has changed"]


def what_changed(client, run, page=""):
    return main(client.get(f"/settlement/runs/{run.pk}/{page}")).xpath("//*[@id='what-changed']/li/text()")


def test_a_rerun_for_a_loss_factor_leads_with_the_loss_factor(settled, people):
    """S01 exports 47.04 kWh of a date at the Day factor."""
    assert what_changed(people.mrso, draft("adhoc")) == ["Nothing changed. This run has the same figures."]
    support.load_factors(settled, "1.2", first=LAST)
    run = draft("adhoc")
    expected = [
        "The loss factors or their hours changed on 1 date. Total loss-adjusted export is 9.204 kWh higher.",
        "The total net is 0.009204 MWh higher.",
    ]
    assert what_changed(people.mrso, run) == what_changed(people.second_mrso, run, "approve/") == expected
    assert main(people.mrso.get(f"/settlement/runs/{run.pk}/")).xpath(".//h2")[0].text.strip() == "What changed since"


def test_a_rerun_names_each_cause_even_where_the_totals_are_the_same(settled, people):
    settled.sites(site(A, FIRST, Supplier="S02"), site(A, june(2), Supplier="S01"))
    support.load_import(
        settled, [["SU_400001", start, kwh] for start, kwh in zip(starts(FIRST), ("9", "11"), strict=False)]
    )
    support.load_import(settled, support.import_rows([june(2)], "10.0"))
    support.load_units(settled, ["S02", "SU_B", LAST, "", "Y", "EA9"], confirm=True)
    support.load_import(settled, support.import_rows([LAST], "0", units=["SU_B"]))
    run = settle("M+13")
    assert what_changed(people.mrso, run) == [
        "Some site-days changed. Total export is the same.",
        "Import changed on 1 date. Total import is the same.",
        "The supplier unit for the export of S02 changed from SU_400002 to SU_B on 1 date.",
        "The Export Arrangement Reference for the export of S02 changed from EA000002 to EA9 on 1 date.",
        "The total net is the same.",
    ]
    assert what_changed(people.owner, run) == [
        "Some site-days changed. Total export is 48.0000 kWh lower.",
        "Import changed on 1 date. Total import is the same.",
        "The total net is 0.051900 MWh lower.",  # 30 kWh × 1.1 and 18 kWh × 1.05
    ]


def test_the_smallest_difference_never_shows_as_zero(settled, people):
    load = support.load_import(settled, [["SU_400002", starts(LAST)[0], "10.000001"]])
    assert "by -0.000000001 MWh" in load.problems.get().cause
    change = ["0.0000", "0.000", "0.000001", "-0.000000001"]
    assert [cell.text_content().strip() for cell in main(people.mrso.get(PAGE)).xpath(".//tbody/tr/*")][-4:] == change
    run = draft("adhoc")
    assert table(people.mrso.get(f"/settlement/runs/{run.pk}/"), "Difference in the totals")[-1] == ["Change", *change]
    assert what_changed(people.mrso, run) == [
        "Import changed on 1 date. Total import is 0.000001 kWh higher.",
        "The total net is 0.000000001 MWh lower.",
    ]


def test_ad_hoc_runs_are_drafted_for_every_range_of_listed_dates(settled, people):
    def offered(query=""):
        path = link(people.mrso.get(PAGE + query), "Draft an ad hoc run")
        return path, main(people.mrso.get(path)).xpath(".//input[@checked]/@value")

    support.load_import(settled, [["SU_400002", starts(day)[0], "12"] for day in (FIRST, LAST)])
    assert offered(f"?from={LAST}")[1] == [f"{LAST}/{LAST}"]
    path, spans = offered()
    assert "Choose them again" in words(people.mrso.post(path, {"spans": [f"{FIRST}/{LAST}"]}))
    assert people.auditor.post(path, {"spans": spans}).status_code == 403
    assert "2 ad hoc drafts" in words(people.mrso.post(path, {"spans": spans}, follow=True))
    settled.work()
    assert sorted(run.days for run in Run.unscoped.filter(kind="adhoc")) == [(FIRST, FIRST), (LAST, LAST)]
