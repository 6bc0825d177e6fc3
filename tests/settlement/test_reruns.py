"""Runs while units and sites change.

In the first half-hour of a date, S01 exports 1.568 kWh and S02 1.5, times 1.05. Each imports 10 kWh, so nets -0.008.
"""

import pytest

from portal.delivery.models import IssuedFile
from portal.refusal import Refusal
from settlement.models import Run
from settlement.runs import approval, zero_rows
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, D, give_unit, kwh, listed, load_units, nets, sent, table, words
from tests.support import snapshots
from tests.support.market import site
from tests.support.tampering import faults

S01, S02 = ("SU_400001", 1, "-0.008"), ("SU_400002", 1, "-0.008")


def settle(kind="adhoc"):
    return support.settle(kind, FIRST, FIRST)


def load_import(market, unit, kwh):
    return support.load_import(market, support.import_rows([FIRST], kwh, units=[unit]))


def generation(market, supplier_id):
    return [(m.get("GenerationUnitID"), str(sum(kwh(m)).normalize())) for m in sent(market, supplier_id, "598")]


@snapshots.shared
def _settle(ready):
    settle("M+4")
    assert nets(ready) == [S01, S02]
    for supplier_id in ("S01", "S02"):
        ready.new_files(supplier_id)


@pytest.fixture
def settled(ready):
    _settle(ready)
    yield ready
    assert faults() == []


def test_old_dates_stay_with_the_old_unit(settled):
    give_unit(settled, "S01", "SU_B", "EA9")
    support.load_import(settled, support.import_rows(support.dates(FIRST, LAST)[1:], "20", units=["SU_B"]))
    support.settle("M+13")
    assert nets(settled, "S01") == [
        S01,
        ("SU_400001", 2, "-0.01"),
        ("SU_400001", 3, "-0.01"),
        ("SU_B", 2, "-0.018"),
        ("SU_B", 3, "-0.018"),
    ]
    assert [reference for reference, _ in generation(settled, "S01")] == ["EA000001", "EA9", "EA9"]


def test_each_unit_gets_its_590_and_only_the_nominated_one_the_export(settled, people):
    load_units(settled, ["S01", "SU_B", FIRST], confirm=True)
    load_import(settled, "SU_B", "50")
    run = settle()
    assert nets(settled) == [S01, S02, ("SU_B", 1, "-0.05")]
    assert nets(settled, "S01") == [S01, ("SU_B", 1, "-0.05")]
    assert len(generation(settled, "S01")) == 1
    day = f"/settlement/runs/{run.pk}/suppliers/S01/{FIRST}/"
    assert table(people.owner.get(day), "By unit")[1] == [
        "SU_B",
        "–",
        "Import only",
        "1 June 2025",
        "2,400.000",
        "-2.400",
    ]
    assert {row["Import kWh"] for row in listed(people.owner, f"{day}?unit=SU_B")} == {"50"}
    assert "SU_B" not in words(people.outsider.get(f"/settlement/runs/{run.pk}/suppliers/S02/"))


def test_a_gap_in_a_second_units_import_blocks_the_run(ready):
    load_units(ready, ["S01", "SU_B", FIRST])
    support.load_import(ready, support.import_rows([FIRST], units=["SU_B"])[1:])
    with pytest.raises(Refusal, match=r"Import is missing for SU_B \(S01 First Supply\) on 2025-06-01"):
        settle()


def test_import_of_no_suppliers_unit_blocks_the_run_unless_it_is_zeros(ready):
    load_units(ready, ["S01", "SU_B", LAST])
    waiting = support.draft(last=FIRST)
    assert load_import(ready, "SU_B", "50").warnings == 1
    for attempt in (settle, lambda: approval.approve(waiting.pk, "second")):
        with pytest.raises(Refusal, match=r"SU_B has import, but belongs to no supplier (on|for) 2025-06-01\."):
            attempt()
    load_import(ready, "SU_B", "0")
    settle()
    assert nets(ready) == [S01, S02]


def test_a_supplier_that_lost_every_site_gets_a_598_of_zeros_in_every_later_run(settled, people):
    settled.sites(site(D, FIRST, Supplier="S01"))
    for kind in ("adhoc", "M+13"):
        run = settle(kind)
        assert generation(settled, "S02") == [("EA000002", "0")]
        assert nets(settled, "S02") == [("SU_400002", 1, "-0.01")]
    assert "zeros" in IssuedFile.unscoped.filter(recipient="S02", type="598").latest("id").description
    profile = listed(people.outsider, f"/settlement/runs/{run.pk}/profile.csv")
    assert (len(profile), {float(row["Export kW"]) for row in profile}) == (96, {0})


def test_a_supplier_that_never_had_a_598_gets_none(ready):
    ready.sites(site(D, FIRST, Supplier="S01"))
    settle("M+4")
    settle("M+13")
    assert generation(ready, "S02") == []


def test_a_backdated_nomination_takes_back_what_went_under_the_old_unit_and_reference(settled):
    load_units(
        settled, ["S02", "SU_400002", "2025-01-01", "2025-05-31"], ["S02", "SU_B", FIRST, "", "Y", "EA9"], confirm=True
    )
    load_import(settled, "SU_400002", "0")
    load_import(settled, "SU_B", "10")
    settle()
    assert nets(settled) == [S01, ("SU_400002", 1, "0"), ("SU_B", 1, "-0.008")]
    assert generation(settled, "S02") == [("EA9", "72"), ("EA000002", "0")]


def test_a_unit_that_proves_to_be_another_suppliers_reaches_semo_once(settled):
    settled.sites(site(D, FIRST, Supplier="S01"))
    load_units(settled, ["S02", "SU_400002", "2025-01-01", "2025-05-31"], ["S01", "SU_400002", FIRST], confirm=True)
    settle()
    assert nets(settled) == [("SU_400001", 1, "-0.007"), ("SU_400002", 1, "-0.01")]
    assert (nets(settled, "S02"), generation(settled, "S02")) == ([("SU_400002", 1, "0")], [("EA000002", "0")])


def test_a_draft_from_before_runs_took_back_cannot_be_approved(settled, monkeypatch):
    settled.sites(site(D, FIRST, Supplier="S01"))
    with monkeypatch.context() as released:
        released.setattr(zero_rows, "rows_of_zeros", lambda *_: [])
        old = support.draft("M+13", FIRST, FIRST)
    with pytest.raises(Refusal, match="does not cancel an earlier run's messages"):
        approval.approve(old.pk, "second")


def test_a_supplier_sees_which_run_of_a_date_is_the_latest(settled, people):
    first, second = Run.unscoped.get(), support.settle("M+13")
    third = support.settle("adhoc", LAST, LAST)
    days = listed(people.owner, f"/settlement/runs/{second.pk}/suppliers/S01/")
    assert [row["Version"] for row in days] == ["2, the latest", "1, the latest", "1 of 2"]
    runs = listed(people.owner, "/settlement/runs/")
    assert [row["Latest run for"] for row in runs] == ["All its dates", "2 of its dates", "None of its dates"]
    assert "1 of 2" in words(people.owner.get(f"/settlement/runs/{first.pk}/suppliers/S01/{FIRST}/"))
    assert settled.new_files("S01")[-1].description == f"SU_400001, 3 June 2025, Ad hoc (run {third.pk}), version 2"
