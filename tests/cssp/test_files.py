"""From a received file to its statuses."""

from datetime import date

import pytest
from django.core.management import CommandError

from cssp import tasks
from cssp.files import limits, processor, receipt
from cssp.models import Submission, Suspension
from portal.delivery.models import IssuedFile
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.cssp.support import A, B, C, D, locked, plain_workbook, row
from tests.support.market import site


def suspensions():
    return list(Suspension.unscoped.order_by("id").values_list("mprn", "first_day", "last_day"))


def test_each_row_gets_the_first_of_its_errors(desk):
    faults = [{"DUoS_Group": "DG1"}, {"Supplier": "S02"}, {"CoS_In_Progress": "Y"}, {"Last_Actual_Read": "2019-05-04"}]
    for n in range(5):
        desk.sites(A + n, **{name: value for fault in faults[n:] for name, value in fault.items()})
    desk.market.sites(site(81_000_000_001, "2019-01-01", Supplier="N01", DUoS_Group="DG5"))
    mprns = [A + 9, "1000000000x", None, 81_000_000_001, *range(A, A + 5)]
    assert desk.statuses([row(mprn, "N") for mprn in mprns]) == [
        *["#ERROR# MPRN is invalid"] * 4,
        "#ERROR# DUoS Group is invalid for CSSP purposes",
        "#ERROR# Site is not registered to selected Supplier",
        "#ERROR# Change of Supplier in progress",
        "#ERROR# No actual read billed within previous 12 months",
        "#ERROR# Customer Consent has not been obtained",
    ]
    assert suspensions() == []


def test_consent_is_y_or_yes_and_nothing_else(desk):
    desk.sites(*range(A, A + 7))
    answers = ["y", " YES ", "Yes", None, "No", True, "Y?"]
    statuses = desk.statuses([row(A + n, answer) for n, answer in enumerate(answers)])
    assert [status == "Processed" for status in statuses] == [True] * 3 + [False] * 4


def test_only_a_plausible_actual_or_customer_read_of_the_last_12_months_counts(desk):
    desk.sites(*range(A, A + 5), Last_Actual_Read="", Metering="NQH")
    desk.reads(
        [A, "2019-05-05", 1, "", "Actual"],
        [B, "2020-05-05", 1, "", "Customer"],
        [C, "2019-05-04", 1, "", "Actual"],
        [D, "2020-04-01", 1, "", "Estimate"],
        [A + 4, "2019-01-01", 500, "", "Actual"],
        [A + 4, "2019-02-01", 500, "", "Actual"],
        [A + 4, "2020-04-01", 499, "", "Actual"],
    )
    statuses = desk.statuses([row(A + n) for n in range(5)])
    assert [status == "Processed" for status in statuses] == [True, True, False, False, False]


def test_a_site_joins_stays_and_ceases_on_the_processing_date(desk):
    desk.sites(A, B)
    assert desk.statuses([row(A), row(B, cessation="05.05.2020")]) == ["Processed", "Not in scheme"]
    assert suspensions() == [(A, date(2020, 5, 5), date(2020, 7, 31))]
    assert desk.at("2020-05-06").statuses([row(A, "N", "N/A")]) == ["Already in scheme"]
    assert desk.at("2020-05-07").statuses([row(A, "N", "1")]) == ["#ERROR# Customer Consent has not been obtained"]
    assert desk.at("2020-05-15").statuses([row(A, "Y", "from 1 July")]) == ["Ceased"]
    assert desk.at("2020-05-18").statuses([row(A)]) == ["Already ceased"]
    assert suspensions() == [(A, date(2020, 5, 5), date(2020, 5, 14))]
    assert Suspension.unscoped.get().cessation_requested == "from 1 July"


def test_a_cell_that_is_not_in_its_form_is_warned_of_and_fails_nothing(desk):
    desk.sites(A, B)
    joining = desk.submit([[A, "last week", "N", "Y", None], [B, "05.05.2020", "sent", "Y", None]])
    assert joining.joined == 2
    assert "DD.MM.CCYY" in desk.warnings(joining)[str(A)]
    assert "neither Y nor N" in desk.warnings(joining)[str(B)]
    ceasing = desk.at("2020-05-15").submit([row(A, cessation="01.07.2020"), row(B, cessation="15.05.2020")])
    assert ceasing.ceased == 2
    assert desk.warnings(ceasing).keys() == {str(A)}
    assert Suspension.unscoped.get(mprn=A).cessation_requested == "01.07.2020"


def test_a_suspension_belongs_to_the_mprn_so_its_present_supplier_ceases_it(desk):
    desk.sites(A)
    desk.submit([row(A)])
    desk.market.sites(site(A, "2020-05-10", Supplier="S02"))
    desk.at("2020-05-11")
    assert desk.statuses([row(A, cessation=1)]) == ["#ERROR# Site is not registered to selected Supplier"]
    assert desk.statuses([row(A, cessation=1)], "S02") == ["Ceased"]


def test_another_supplier_is_not_told_that_a_site_has_ceased(desk):
    desk.sites(A)
    desk.submit([row(A), row(A, cessation=1)])
    assert desk.statuses([row(A)], "S02") == ["#ERROR# Site is not registered to selected Supplier"]


def test_a_site_that_the_file_leaves_out_stays_in_with_a_warning(desk):
    desk.sites(A, B)
    desk.submit([row(A), row(B)])
    submission = desk.at("2020-05-06").submit([row(B), row(B)])
    assert submission.missing == 1
    assert "stays in the scheme" in desk.warnings(submission)[str(A)]
    assert "also in row 2" in desk.warnings(submission)[str(B)]
    assert len(desk.status_rows(submission)) == 3
    assert [last_day for _, _, last_day in suspensions()] == [date(2020, 7, 31)] * 2


def test_a_refused_file_does_not_use_up_the_day_but_a_processed_one_does(desk):
    desk.sites(A, B)
    desk.password()
    assert "wrong password" in desk.submit(locked(plain_workbook([row(A)]), "guess")).refusal
    assert "date in the file's name" in desk.submit([row(A)], name="CSSP 200506 S01 First Supply.xlsx").refusal
    assert desk.statuses([row(A)]) == ["Processed"]
    assert "already been processed" in desk.submit([row(B)]).refusal
    assert desk.submit([row(B)], "S02").state == "processed"
    assert [mprn for mprn, *_ in suspensions()] == [A]


def test_the_time_of_receipt_decides_and_files_go_in_their_order(desk):
    desk.sites(A)
    in_time = desk.at("2020-05-08 11:59").receive([row(A)])
    late = desk.at("2020-05-11 12:01").receive([row(A, cessation=1)])
    next_day = desk.at("2020-05-12 09:00").receive([row(A, cessation=1)])
    desk.at("2020-05-16 18:00")
    processor.process(next_day.pk)
    assert [processor.process(one.pk).state for one in (in_time, late, next_day)] == [
        "processed",
        "refused",
        "processed",
    ]
    assert suspensions() == [(A, date(2020, 5, 8), date(2020, 5, 11))]
    assert [file.name for file in desk.market.new_files("S01")] == [
        "CSSP-STATUS_S01_20200508_0001.xlsx",
        "CSSP-STATUS_S01_20200512_0001.xlsx",
    ]


def test_a_check_works_at_any_hour_changes_nothing_and_is_forgotten(desk):
    desk.sites(A)
    check = desk.at("2020-05-10 22:00").submit([row(A), row(B)], name="draft.xlsx", is_check=True)
    assert (check.state, check.joined, check.failed, check.processing_date) == ("checked", 1, 1, date(2020, 5, 11))
    assert (suspensions(), IssuedFile.unscoped.count()) == ([], 0)
    receipt.delete_old_checks(date(2020, 5, 17))
    assert Submission.unscoped.count() == 1
    receipt.delete_old_checks(date(2020, 5, 18))
    assert Submission.unscoped.count() == 0


def test_a_checked_file_is_received_when_it_is_submitted(desk, people):
    desk.sites(A)
    check = desk.at("2020-05-05 11:59").submit([row(A)], is_check=True)
    desk.at("2020-05-05 12:01")
    assert "until 12:00" in processor.process(tasks.submit_checked(check, people.owner.scope, "web").pk).refusal


def test_no_site_joins_that_the_check_did_not_show(desk, people):
    desk.sites(A)
    check = desk.submit([row(A), row(B)], is_check=True)
    desk.sites(B)
    refused = processor.process(tasks.submit_checked(check, people.owner.scope, "web").pk)
    assert f"MPRN {B} in row 3 would now join" in refused.refusal
    assert (suspensions(), refused.joined) == ([], 0)


def test_a_file_that_made_its_job_fail_does_not_hold_up_the_next(desk, people, monkeypatch):
    desk.sites(A, B)
    people.owner.api.post("/api/v1/cssp/suppliers/S01/submissions/", {"file": desk.upload([row(A)])})
    with monkeypatch.context() as patch:
        patch.setattr("cssp.files.statuses.of_file", None)
        assert desk.market.work().state == "failed"
    assert desk.at("2020-05-05 11:30").statuses([row(B)]) == ["Processed"]
    assert [mprn for mprn, *_ in suspensions()] == [B]


def test_checks_are_limited_without_costing_the_days_file(desk, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILES_A_DAY", 1)
    desk.submit([row(A)], is_check=True)
    with pytest.raises(Refusal, match="limit of 1 checks"):
        desk.submit([row(A)], is_check=True)
    assert desk.submit([row(A)]).state == "processed"


def submit_command(desk, rows, *options):
    path = desk.market.folder / desk.name()
    path.write_bytes(desk.content(rows))
    return ["cssp_submit", "S01", path, *options]


def test_an_earlier_day_needs_replay_which_is_audited_and_goes_in_order(desk):
    desk.sites(A)
    earlier = submit_command(desk, [row(A)], "--received", "2020-05-05 10:00")
    later = submit_command(desk.at("2020-05-06"), [row(A)], "--received", "2020-05-06 10:00")
    with pytest.raises(CommandError, match="in the future"):
        desk.at("2020-05-06 09:00").market.command(*later)
    with pytest.raises(CommandError, match="--replay"):
        desk.at("2020-06-10").market.command(*later)
    assert "1 site would join" in desk.market.command(*later, "--replay", "--check")
    assert "1 site joined" in desk.market.command(*later, "--replay")
    assert AuditEvent.unscoped.filter(action="Replayed a suspension file").count() == 1
    with pytest.raises(CommandError, match="processed in date order"):
        desk.market.command(*earlier, "--replay")


def test_two_uploads_at_once_process_only_one_and_a_killed_one_leaves_nothing(processes, desk):
    desk.sites(A, B)
    command = submit_command(desk, [row(A), row(B)], "--replay", "--received", "2020-05-05 11:00")
    assert processes.killed("portal.delivery.publisher:publish", 1, *command).returncode < 0
    assert (suspensions(), IssuedFile.unscoped.count()) == ([], 0)
    racers = [processes.start(*command), processes.start(*command)]
    assert sorted(processes.finish(racer).returncode for racer in racers) == [0, 1]
    processor.process(Submission.unscoped.earliest("id").pk)
    assert sorted(Submission.unscoped.values_list("state", flat=True)) == ["processed", "refused", "refused"]
    assert (len(suspensions()), IssuedFile.unscoped.count()) == (2, 1)
