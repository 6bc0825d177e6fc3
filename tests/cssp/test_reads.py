"""The 210, its answers, and the `nqh-reads` file."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cssp.models import NqhRead, ReadFile
from cssp.reads import read_files
from cssp.rules.usage import EUF
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.cssp.support import A, B, C, D
from tests.support.market import site


def test_a_300_gives_each_registers_consumption_and_usage_factors(desk):
    desk.sites(A)
    desk.reads([A, "2020-04-01", 1000, "00D"], [A, "2020-04-01", 500, "00N"])
    desk.customer_read(A, "2020-05-01", {"00D": "1100", "00N": "500"})
    ((code, body),) = desk.answers()
    assert (code, dict(body.attrib)) == ("300", {"MPRN": str(A), "ReadDate": "2020-05-01"})
    assert [list(element.attrib.values()) for element in body] == [
        ["00D", "1100.000", "100.000"],
        ["00N", "500.000", "0.000"],
        ["00D", "2020-04-02", "1216.667"],
        ["00D", "2020-05-02", "1216.667"],
        ["00N", "2020-04-02", "0.000"],
        ["00N", "2020-05-02", "0.000"],
    ]
    assert (body[2].keys()[-1], body[3].keys()[-1]) == ("ActualUsageFactor", "EstimatedUsageFactor")


def test_a_first_read_is_accepted_once_with_no_consumption(desk):
    desk.sites(A)
    assert desk.customer_read(A, "2020-05-01", 7) == desk.customer_read(A, "2020-05-01", 7)
    ((code, body),) = desk.answers()
    assert (code, [dict(element.attrib) for element in body]) == (
        "300",
        [{"TimeslotCode": "24H", "ReadingValue": "7.000"}],
    )


@pytest.mark.parametrize(
    ("mprn", "day", "readings", "reason"),
    [
        (A, "2020-05-01", 999, "lower than"),
        (A, "2020-04-02", 1000 + 2 * 100 * 24 + 1, "more consumption than"),
        (A, "2020-05-06", 1100, "future"),
        (A, "2020-04-01", 1001, "already has a read"),
        (A, "2020-03-01", 1001, "higher than a later one"),
        (A, "2020-05-01", {"24H": 1100, "00N": 5}, "00N: The meter has no such register"),
        (B, "2020-05-01", 1, "NQH non-MD sites only, and this site is NQH MD"),
        (C, "2020-05-01", 1, "NQH non-MD sites only, and this site is QH"),
        (D, "2020-05-01", 1, "not registered to S01"),
        (D + 1, "2020-05-01", 1, "not registered to S01"),
    ],
)
def test_a_303r_gives_the_reason_and_nothing_counts(desk, mprn, day, readings, reason):
    others = [site(B, "2019-01-01", Supplier="S01", Metering="NQH MD"), site(D, "2019-01-01", Supplier="S02")]
    desk.market.sites(*others, site(C, "2019-01-01", Supplier="S01", Metering="QH"))
    desk.sites(A)
    desk.reads([A, "2020-04-01", 1000])
    desk.customer_read(mprn, day, readings)
    ((code, body),) = desk.answers()
    assert code == "303R"
    assert reason in body.get("RejectReason")
    assert NqhRead.unscoped.filter(NqhRead.COUNTING).count() == 1
    assert desk.answers("S02") == []


def test_the_operators_file_answers_customer_reads_to_the_supplier_of_their_date(desk):
    desk.sites(A)
    desk.market.sites(site(A, "2020-04-15", Supplier="S02"))
    rows = [[A, "2020-04-20", 90, "", "customer"], [A, "2020-04-01", 100, "", "Customer"], [A, "2020-03-01", 50]]
    assert "Implausible reads: 1" in desk.reads(*rows).summary
    assert "Reads already loaded: 3" in desk.reads(*reversed(rows)).summary
    assert [[code for code, _ in desk.answers(one)] for one in ("S01", "S02")] == [["303R"], ["300"]]


def test_a_later_file_corrects_an_actual_read(desk):
    desk.sites(A)
    desk.reads([A, "2020-04-01", 100], [A, "2020-04-11", 900])
    assert "replaces" in desk.reads([A, "2020-04-11", 200]).problems.get().cause
    assert desk.history(A).value(EUF) == 3650


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ([D, "2020-04-01", 1], "Row 3, MPRN: .* not a known meter point"),
        ([B, "2020-04-01", 1], "Row 3, MPRN: .* is QH"),
        ([A, "2020-05-06", 1], "Row 3, Read Date: .* future"),
        ([A, "2020-04-01", 2], "Row 3, Reading: row 2 gives"),
        ([A, "2020-04-02", -1], "Row 3, Reading"),
    ],
)
def test_a_bad_row_refuses_the_operators_file(desk, bad, cause):
    desk.sites(A)
    desk.sites(B, Metering="QH")
    with pytest.raises(Refusal, match=cause):
        desk.reads([A, "2020-04-01", 1], bad)
    assert not NqhRead.unscoped.exists()


def test_a_supplier_sends_a_read_by_form(desk, people):
    desk.sites(A)
    given = {"mprn": A, "read_date": "2020-05-04"}
    assert "Enter at least one reading" in people.owner.post("/cssp/reads/new/", given).text
    assert "was accepted, and a 300" in people.owner.post("/cssp/reads/new/", given | {"all_day": 0}, follow=True).text
    page = people.outsider.post("/cssp/reads/new/", given | {"all_day": 9, "supplier": "S01"}, follow=True).text
    assert "not registered to S02" in page
    assert ">Accepted</span>" not in page


def test_a_supplier_sends_a_file_of_reads_which_is_answered_once(desk, people):
    desk.sites(A)

    def send(text):
        return people.owner.post("/cssp/reads/file/", {"file": SimpleUploadedFile("reads.csv", text.encode())})

    assert "Row 2, Reading" in send(f"MPRN,Read Date,Reading\n{A},01/05/2020,lots\n").text
    assert "customer reads only" in send(f"MPRN,Read Date,Reading,Source\n{A},01/05/2020,1,Actual\n").text
    assert (
        people.owner.get(send(f"mprn;read date;reading\n{A};01/05/2020;10\n{B};01/05/2020;10\n").url).status_code == 200
    )
    outcome = desk.market.work().outcome
    assert (
        outcome
        == read_files.answer(ReadFile.unscoped.get().pk, "owner")
        == "reads.csv. 1 read was accepted and 1 rejected."
    )
    assert [code for code, _ in desk.answers()] == ["300", "303R"]


def test_a_suppliers_file_with_a_misspelt_heading_needs_confirming(desk, people):
    def send(**ticked):
        text = f"MPRN,Read Date,Reading,Timeslt\n{A},2020-05-01,10,00N\n"
        return people.owner.post(
            "/cssp/reads/file/", {"file": SimpleUploadedFile("reads.csv", text.encode()), **ticked}
        )

    desk.sites(A)
    assert 'name="confirm"' not in people.owner.get("/cssp/reads/file/").text
    refused = send().text
    assert ("Did you mean Timeslot?" in refused, 'name="confirm"' in refused) == (True, True)
    assert not ReadFile.unscoped.exists()
    send(confirm="on")
    assert ReadFile.unscoped.count() == 1
    assert AuditEvent.unscoped.get(action="Confirmed a file").actor == "owner"
