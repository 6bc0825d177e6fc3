"""Trying and undoing loads of loss factors, import and units."""

import pytest
from django.core.management import CommandError

from portal.intake.models import Load
from portal.refusal import Refusal
from portal.register.models import Supplier
from settlement.models import ImportDay
from settlement.runs import changed_dates
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, assignments, give_unit, listed, load_units, nets, settle, starts

MISTAKES = {
    "loss factors": lambda market: support.load_factors(market, "2", "2", first=LAST),
    "import": lambda market: support.load_import(market, [["SU_400002", starts(LAST)[0], "999"]]),
    "units": lambda market: load_units(market, ["S02", "SU_400002", LAST, "", "Y", "EA9"], confirm=True),
}


@pytest.mark.parametrize("what", MISTAKES)
def test_a_mistake_that_came_after_approval_is_undone_and_leaves_no_mark(ready, what):
    settle()
    before = nets(ready)
    load = MISTAKES[what](ready)
    assert changed_dates.count() == 1
    ready.command("undo_load", load.pk)
    assert changed_dates.count() == 0
    settle("M+13")
    assert nets(ready) == before
    assert assignments("S02") == [("SU_400002", None, None, "EA000002")]
    assert Supplier.unscoped.get(pk="S02").export_arrangement_reference == "EA000002"


@pytest.mark.parametrize("what", MISTAKES)
def test_a_load_that_an_approved_run_used_stays_and_the_refusal_names_the_run(ready, what):
    load = MISTAKES[what](ready)
    settle(last=FIRST)
    support.draft("adhoc")
    ready.command("undo_load", load.pk, "--dry-run")
    run = settle("M+13")
    with pytest.raises(
        CommandError, match=rf"run {run.pk} \(M\+13\) was approved with this file's {what} for 2025-06-03\."
    ):
        ready.command("undo_load", load.pk)


def test_undone_factors_leave_their_page_and_undone_import_its_store(market, people):
    factors, imports = support.load_factors(market), support.load_import(market, support.import_rows([FIRST]))
    for load in (factors, imports):
        market.command("undo_load", load.pk)
    assert (listed(people.mrso, "/settlement/loss-factors/"), ImportDay.unscoped.count()) == ([], 0)


def test_units_are_not_undone_into_a_clash(market):
    ending = load_units(market, ["S01", "SU_400001", FIRST, FIRST])
    load_units(market, ["S02", "SU_400001", LAST])
    with pytest.raises(CommandError, match="S01 and S02 would both have SU_400001"):
        market.command("undo_load", ending.pk)


def test_the_units_of_a_suppliers_file_are_undone_with_it_latest_first(ready):
    settle(last=FIRST)
    added, changed = give_unit(ready, "S03", "SU_C", "EA3"), give_unit(ready, "S03", "SU_D")
    second = load_units(ready, ["S03", "SU_E", LAST])
    with pytest.raises(CommandError, match="units of S03 have been changed since"):
        ready.command("undo_load", changed.pk)
    for load in (second, changed):
        ready.command("undo_load", load.pk)
    assert assignments("S03") == [("SU_C", None, None, "EA3")]
    ready.command("undo_load", added.pk)
    assert assignments("S03") == []
    with pytest.raises(CommandError, match="with this file's units for 2025-06-01"):
        ready.command("undo_load", Load.unscoped.filter(kind="suppliers").earliest("id").pk)


def test_a_dry_run_says_what_would_change_and_changes_nothing(ready):
    settle(last=FIRST)
    support.draft("adhoc")
    factors = ready.file([["From", "To", "Day", "Night"], [FIRST, LAST, "1.2", "1.05"]])
    said = ready.command("load", "loss-factors", factors, "--dry-run")
    assert "Dates with Day 1.2 and Night 1.05: 3" in said
    assert "Approved dates that a new run would change: 1" in said
    assert "may have to be made again: 1" in said
    units = ready.file([{"Supplier ID": "S01", "Supplier Unit": "SU_B", "From": LAST, "Export": "Y"}])
    said = ready.command("load", "supplier-units", units, "--dry-run")
    assert "S01: SU_B is nominated for export from 3 June 2025, with the reference EA000001" in said
    imports = ready.file([support.IMPORT_HEADER, *support.import_rows([FIRST], "11", units=["SU_400001"])])
    assert "by -0.048000 MWh" in ready.command("load", "supplier-import", imports, "--dry-run")
    assert (changed_dates.count(), len(assignments("S01"))) == (0, 1)


def test_a_mistyped_year_is_refused(market):
    with pytest.raises(Refusal, match=r"Row 2, From: .* too far ahead"):
        support.load_factors(market, first="2125-10-01", last="2126-09-30")
    with pytest.raises(Refusal, match=r"Row 2, Interval Start: .* too far ahead"):
        support.load_import(market, [["SU_400001", "2125-01-01T00:00:00Z", "1"]])


def test_an_upload_that_changes_approved_dates_units_waits_for_a_reason(ready, people):
    settle()
    path = ready.file([{"Supplier ID": "S01", "Supplier Unit": "SU_B", "From": LAST, "Export": "Y"}])
    with path.open("rb") as file:
        people.mrso.post(support.link(people.mrso.get("/settlement/units/"), "Load supplier units"), {"file": file})
    ready.work()
    load = Load.unscoped.latest("id")
    assert (load.state, load.needs_reason_for) == (Load.State.PREVIEWED, "a change to the units of approved dates")
    assert len(assignments("S01")) == 1
