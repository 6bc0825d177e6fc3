"""Drafting, approving, and what refuses either."""

from datetime import date
from decimal import Decimal

import pytest
from django.core.management import CommandError
from django.db import IntegrityError, connection, transaction

from exports import parameters as export_parameters
from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.operations import approvals
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from settlement import parameters
from settlement.models import ApprovedDay, Batch, Run, SupplierDay
from settlement.runs import approval, drafts, staleness
from tests.exports.support import SMART, june, load_reads, reads
from tests.exports.support import run as daily_run
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, A, B, C, D, draft, kwh, sent, settle, starts
from tests.support.market import site

NEW = D + 1
MESSAGES = IssuedFile.unscoped.filter(type__in=["598", "596", "590"])


def causes(**run):
    with pytest.raises(Refusal) as refused:
        draft(**run)
    return refused.value.causes


def test_the_command_drafts_and_then_approves(ready):
    command = ("settle", "--from", FIRST, "--to", LAST, "--run", "m+4")
    assert "S02: 216.000 kWh of export in 3 site-days, 233.550 kWh loss-adjusted, net -1.206 MWh" in ready.command(
        *command
    )
    assert not MESSAGES.all()
    assert "18 messages sent" in ready.command(*command, "--approve")
    assert AuditEvent.unscoped.get(action="Approved a settlement run").actor == "the server"
    first, second = Run.unscoped.order_by("id")
    assert (first.replaced_by, first.is_draft, second.is_approved) == (second, False, True)
    assert not Batch.objects.all()


@pytest.mark.parametrize(
    ("first", "last", "kind", "cause"),
    [
        (LAST, FIRST, "M+4", "is after the last"),
        (FIRST, None, "M+4", "Only days that have ended"),
        (date(2001, 1, 1), LAST, "M+4", "at most 3,660 dates"),
        (FIRST, LAST, "M+5", "is not one of"),
    ],
)
def test_wrong_options_are_explained(market, first, last, kind, cause):
    with pytest.raises(CommandError, match=cause):
        market.command("settle", "--from", first, "--to", last or clock.today(), "--run", kind)


def test_the_day_of_de_energisation_counts_and_later_days_do_not(ready):
    ready.sites(site(A, june(2), Energised="N"), site(B, LAST, Non_Participation="02"))
    settle()
    assert [set(kwh(m)) for m in sent(ready, "S01", "598")] == [{Decimal(v)} for v in ("0.784", "0.784", "0.034")]


def test_an_issued_day_still_counts_when_its_mec_is_later_removed(ready):
    ready.sites(site(D, "2025-01-01", MEC="0.0000001"))
    settle()
    assert [set(kwh(m)) for m in sent(ready, "S02", "598")] == [{Decimal("0.75")}] * 3


def test_a_date_has_one_m4_and_one_m13_but_any_number_of_ad_hoc_runs(ready):
    for kind in ("M+4", "M+13"):
        overlapping = draft(kind, june(2), LAST)
        settle(kind, FIRST, june(2))
        with pytest.raises(Refusal, match=r"already approved for 2025-06-02,"):
            approval.approve(overlapping.pk, "someone else")
        with pytest.raises(Refusal, match=r"already approved for 2025-06-01 to 2025-06-02,"):
            settle(kind)
    settle("adhoc", FIRST, FIRST)
    settle("adhoc", FIRST, FIRST)
    assert [m.get("SettlementRunIndicator") for m in sent(ready, "S01", "596")] == ["30", "30", "40", "40", "50", "50"]


def test_m_plus_4_cannot_follow_m_plus_13_even_from_an_earlier_draft(ready):
    waiting = draft()
    settle("M+13", LAST, LAST)
    for attempt in (draft, lambda: approval.approve(waiting.pk, "second")):
        with pytest.raises(Refusal, match=r"M\+13 is already approved for 2025-06-03, and M\+4 cannot follow"):
            attempt()


def test_the_hours_can_stay_on_gmt(ready):
    """08:00 GMT is 09:00 on a summer clock, and 23:00 GMT is midnight. S02 exports 0.75 kWh in a quarter-hour."""
    parameters.BAND_CLOCK.set("gmt", LAST, SERVER)
    settle()
    night, day = [Decimal("0.788")], [Decimal("0.825")]
    _, on_the_clock, on_gmt = map(support.adjusted, sent(ready, "S02", "598"))
    assert (on_the_clock, on_gmt) == (night * 32 + day * 60 + night * 4, night * 36 + day * 60)


def test_every_cause_is_named_and_nothing_is_left(market):
    support.issue_usual(market)
    market.load("suppliers", [["Supplier ID", "Name"], ["S03", "Third Supply"]])
    market.sites(site(C, LAST, Supplier="S03"), site(NEW, june(2), **SMART))
    support.load_factors(market, last=FIRST)
    rows = support.import_rows(support.dates(FIRST, LAST), units=["SU_400001"], minutes=15)
    support.load_import(market, rows[:99] + rows[100:] + support.import_rows([FIRST, june(2)], units=["SU_400002"]))
    assert causes() == [
        f"2 site-days are due but not issued on 2025-06-02 to 2025-06-03 (MPRN {NEW}).",
        "S03 Third Supply has export, but no nominated supplier unit for 2025-06-03.",
        "S03 Third Supply has export, but no Export Arrangement Reference for 2025-06-03.",
        "There is no loss factor for 2025-06-02 to 2025-06-03.",
        "Import is missing for SU_400001 (S01 First Supply) on 2025-06-02. "
        "The first gap is in the half-hour from 2025-06-02T00:30:00+01:00.",
        "Import is missing for SU_400002 (S02 Second Supply) on 2025-06-03.",
    ]
    assert [rows.count() for rows in (Run.unscoped, SupplierDay.unscoped, Batch.objects, MESSAGES)] == [0] * 4


def test_a_waiting_day_blocks_until_it_is_issued_and_a_day_due_nothing_never_does(market):
    market.sites(site(A, "2024-01-01", **SMART), site(B, "2025-05-01", Supplier="S01", MEC="4"))
    daily_run(june(2))
    blockers = causes(last=FIRST)
    assert blockers[0] == f"1 site-day is due but not issued on 2025-06-01 (MPRN {A})."
    assert len(blockers) == 3, "the loss factor and import that it will need are named too"
    support.load_factors(market)
    support.load_import(market, support.import_rows([FIRST], units=["SU_400001"]))
    daily_run(june(8))
    settle(last=FIRST)
    assert [set(kwh(m)) for m in sent(market, "S01", "598")] == [{Decimal("0.034")}]


def test_a_run_with_nothing_to_send_is_refused_and_leaves_the_real_one_possible(market):
    support.load_factors(market)
    for attempt in (draft, settle):
        with pytest.raises(Refusal, match="nothing to send for 1 to 3 June 2025"):
            attempt()
    assert not Run.unscoped.all()
    support.prepare(market)
    assert settle().is_approved


def test_an_empty_draft_from_an_earlier_release_cannot_be_approved(market, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr(approval, "refuse_if_empty", lambda run: None)
        empty = draft()
    with pytest.raises(Refusal, match="nothing to send"):
        approval.approve(empty.pk, "second")


def test_dates_with_nothing_to_settle_need_no_inputs(market):
    support.load_factors(market, first=LAST)
    support.load_import(market, support.import_rows([LAST], units=["SU_400001"]))
    settle()
    assert support.nets(market) == [("SU_400001", 3, "-0.01")]


def test_a_unit_with_import_before_and_after_a_date_but_none_on_it_blocks_the_run(market):
    support.load_factors(market)
    support.load_import(market, support.import_rows([june(2)], units=["SU_400002"]))
    support.load_import(market, support.import_rows([FIRST], units=["SU_400001"]))
    waiting = draft(first=june(2), last=june(2))
    support.load_import(market, support.import_rows([LAST], units=["SU_400001"]))
    missing = ["Import is missing for SU_400001 (S01 First Supply) on 2025-06-02."]
    assert causes() == causes(first=june(2), last=june(2)) == missing
    assert staleness.changes(waiting) == ["The import of SU_400001 is missing for 2025-06-02."]
    support.load_import(market, support.import_rows([june(2)], units=["SU_400001"]))
    settle()
    assert [day for unit, day, _ in support.nets(market) if unit == "SU_400001"] == [1, 2, 3]


def test_a_unit_needs_no_import_on_a_date_when_no_supplier_has_it(market):
    support.load_factors(market)
    support.load_units(market, ["S01", "SU_B", FIRST, FIRST], ["S02", "SU_B", LAST])
    support.load_import(market, support.import_rows([FIRST, LAST], units=["SU_B"]))
    settle()
    assert support.nets(market) == [("SU_B", 1, "-0.01"), ("SU_B", 3, "-0.01")]


def issue_another(market):
    market.sites(site(NEW, LAST, **SMART))
    load_reads(market, reads(LAST, mprn=NEW))
    support.issue()


def set_supplier(column, value):
    return lambda market: market.load("suppliers", [{"Supplier ID": "S02", "Name": "Second Supply", column: value}])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda m: m.sites(site(A, LAST, Non_Participation="02")), "or to which supplier, for 2025-06-03."),
        (lambda m: m.sites(site(A, june(2), Supplier="S02")), "which supplier, for 2025-06-02 to 2025-06-03."),
        (lambda m: m.sites(site(NEW, LAST, **SMART)), "have not been issued, for 2025-06-03."),
        (issue_another, "More site-days have been issued for 2025-06-03."),
        (
            lambda m: support.load_factors(m, "1.2", first=LAST),
            "loss factors or their hours have changed for 2025-06-03.",
        ),
        (lambda m: parameters.NIGHT_STARTS.set("22:00", LAST, SERVER), "their hours have changed for 2025-06-03."),
        (lambda m: support.load_import(m, [["SU_400002", starts(LAST)[9], "11"]]), "S02 has changed for 2025-06-03."),
        (set_supplier("Supplier Unit", "SU_9"), "supplier unit of S02 has changed"),
        (set_supplier("Export Arrangement Reference", "EA9"), "Reference of S02 has changed"),
        (lambda m: settle("adhoc", LAST, LAST), "has been approved for 2025-06-03."),
    ],
)
def test_a_draft_whose_inputs_have_changed_cannot_be_approved(ready, change, expected):
    run = draft()
    change(ready)
    with pytest.raises(Refusal, match="inputs have changed") as refused:
        approval.approve(run.pk, "someone else")
    (cause,) = refused.value.causes
    assert expected in cause
    assert not ApprovedDay.objects.filter(run=run)


def test_a_parameter_that_makes_a_day_due_makes_a_draft_stale(ready):
    ready.sites(site(NEW, "2025-05-01", Supplier="S01", MEC="4"))
    run = draft()
    export_parameters.METER_WAIT.set("33", FIRST, SERVER)
    assert staleness.changes(run) == ["More site-days are now due, but have not been issued, for 2025-06-03."]


def test_changes_that_leave_its_own_figures_alone_do_not_make_a_draft_stale(ready):
    ready.sites(site(B, june(2), Supplier="S02"))
    run = draft()
    ready.sites(site(A, june(4), Non_Participation="02"), site(B, FIRST, DUoS_Group="DG2"), site(NEW, FIRST, MIC="12"))
    ready.sites(site(D, FIRST, Supplier="S01"))
    ready.sites(site(D, FIRST, Supplier="S02"))
    support.load_factors(ready, "1.10", first="2025-01-01")
    support.load_factors(ready, "1.3", first=june(4))
    support.load_import(ready, support.import_rows([FIRST], "5", minutes=15) + support.import_rows([june(4)]))
    export_parameters.EXPORT_FACTOR.set("50", FIRST, SERVER)
    load_reads(ready, reads(FIRST, "3.3", A))
    support.issue(june(4), june(4))
    assert approval.approve(run.pk, "someone else").is_approved


def test_a_change_made_while_a_run_is_summed_cannot_slip_into_an_approval(ready):
    def change_once_summed(done, total):
        if done == 1:
            ready.sites(site(A, "2025-05-31", Non_Participation="02"))

    support.issue_usual(ready, date(2025, 5, 31), date(2025, 5, 31))
    support.load_import(ready, support.import_rows([date(2025, 5, 31)]))
    with pytest.raises(Refusal, match="inputs have changed"):
        drafts.draft("M+4", date(2025, 5, 31), LAST, SERVER.actor, approve=True, progress=change_once_summed)
    assert (Run.unscoped.count(), MESSAGES.count()) == (0, 0)


def test_only_a_live_draft_can_be_approved_or_discarded_and_not_by_its_author(ready):
    replaced, discarded = draft(), draft()
    approvals.discard(discarded, "mrso")
    run = draft()
    for run_id, cause in ((replaced.pk, "replaced by run"), (discarded.pk, "discarded by"), (run.pk, "someone else")):
        with pytest.raises(Refusal, match=cause):
            approval.approve(run_id, "mrso")
    approval.approve(run.pk, "second")
    with pytest.raises(Refusal, match="already approved, by second"):
        approvals.discard(run, "mrso")


def test_a_job_that_is_run_again_does_nothing_twice(ready):
    run = drafts.draft("M+4", FIRST, LAST, "mrso", job_id=7)
    assert drafts.draft("M+4", FIRST, LAST, "mrso", job_id=7) == run
    approval.approve(run.pk, "second", job_id=8)
    approval.approve(run.pk, "second", job_id=8)
    assert MESSAGES.count() == 18


def test_the_database_refuses_to_alter_an_approved_run(ready):
    settle()
    ready.sites(site(A, FIRST, Supplier="S02"))
    settle("M+13")
    changes = {
        "run": "kind = 'adhoc'",
        "day": "day_factor = 1",
        "supplierday": "watts = '[]'",
        "adjustment": "sum_w = 0",
        "difference": "sum_w = 0",
        "adjustmentsubtotal": "sum_w = 0",
        "differencesubtotal": "sum_w = 0",
        "approval": "approver = 'x'",
        "approvedday": "kind = 'adhoc'",
        "message": "supplier_day_id = supplier_day_id",
    }
    for table, change in changes.items():
        for statement in (f"UPDATE settlement_{table} SET {change}", f"DELETE FROM settlement_{table}"):
            with pytest.raises(IntegrityError, match="final"), transaction.atomic(), connection.cursor() as cursor:
                cursor.execute(statement)


@pytest.mark.parametrize("mprn", [A - 1, A + 100])
def test_a_site_registered_and_issued_while_a_run_is_summed_counts_for_its_own_supplier(ready, monkeypatch, mprn):
    latest_runs = ApprovedDay.latest_runs

    def issue_meanwhile(*arguments):
        monkeypatch.undo()
        ready.sites(site(mprn, FIRST, Supplier="S02", MEC="4", MCC="MCC02"))
        support.issue()
        return latest_runs(*arguments)

    monkeypatch.setattr(ApprovedDay, "latest_runs", issue_meanwhile)
    settle()
    assert [support.kwh(message)[0] for message in support.sent(ready, "S02", "598")] == [Decimal("0.784")] * 3
