"""MRSO accepts and withdraws reads, and staff undo a file of them."""

import pytest

from cssp.models import NqhRead
from cssp.rules.usage import EUF
from portal.access.scope import SERVER
from portal.intake.undo import undo_load
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.cssp.support import A, row


@pytest.fixture
def read_twice(desk):
    """10 kWh a day."""
    desk.sites(A, Last_Actual_Read="")
    desk.first_load = desk.reads([A, "2020-04-01", 100], [A, "2020-04-11", 200])
    return desk


def decide(person, reading, decision, reason="Seen on a photograph"):
    url = f"/cssp/reads/{NqhRead.unscoped.get(reading=reading).pk}/decide/"
    return person.post(url, {"decision": decision, "reason": reason}, follow=True)


def undo(desk, load):
    return undo_load(load.pk, SERVER)


def test_mrso_alone_withdraws_a_read_with_a_reason_and_it_stays_out(read_twice, people):
    read_twice.customer_read(A, "2020-04-21", 500)
    assert decide(people.owner, 500, "withdrawn").status_code == 403
    assert decide(people.esbn, 500, "withdrawn").status_code == 403
    decide(people.mrso, 500, "withdrawn", reason="")
    assert read_twice.history(A).value(EUF) == 20 * 365
    assert "The read was withdrawn" in decide(people.mrso, 500, "withdrawn").text
    assert "cannot be withdrawn" in decide(people.mrso, 500, "withdrawn").text
    read_twice.customer_read(A, "2020-04-21", 500)
    assert read_twice.history(A).value(EUF) == 10 * 365
    assert [code for code, _ in read_twice.answers()] == ["300"]
    assert "Seen on a photograph" in AuditEvent.unscoped.get(action="Withdrew an NQH read").detail


def test_an_accepted_read_passes_the_limit_and_gets_its_300(read_twice, people):
    read_twice.customer_read(A, "2020-04-12", 5200)
    assert "more consumption than" in people.mrso.get("/cssp/reads/implausible/").text
    decide(people.mrso, 5200, "accepted")
    (rejected, _), (accepted, body) = read_twice.answers()
    assert (rejected, accepted, body[0].get("Consumption")) == ("303R", "300", "5000.000")


def test_an_accepted_read_displaces_others_but_not_another_accepted_one(read_twice, people):
    read_twice.reads([A, "2020-04-21", 300], [A, "2020-05-01", 150])
    assert "11 April 2020 is no longer used" in decide(people.mrso, 150, "accepted").text
    assert "Withdraw that read first" in decide(people.mrso, 200, "accepted").text
    assert sorted(NqhRead.unscoped.filter(NqhRead.COUNTING).values_list("reading", flat=True)) == [100, 150]


def test_another_suppliers_read_can_never_be_accepted(read_twice, people):
    read_twice.customer_read(A, "2020-04-21", 300, "S02")
    assert decide(people.mrso, 300, "accepted").status_code == 404


def test_a_dry_run_counts_the_reads_that_a_file_displaces_and_an_undoing_restores_them(read_twice):
    path = read_twice.market.file([["MPRN", "Read Date", "Reading"], [A, "2020-04-11", 400]])
    assert "Earlier reads that become implausible: 1" in read_twice.market.command(
        "load", "nqh-reads", path, "--dry-run"
    )
    load = read_twice.reads([A, "2020-04-11", 400])
    assert read_twice.history(A).value(EUF) == 30 * 365
    undo(read_twice, load)
    assert read_twice.history(A).value(EUF) == 10 * 365


def test_reads_that_a_300_draws_on_cannot_be_undone(read_twice):
    read_twice.customer_read(A, "2020-04-21", 300)
    with pytest.raises(Refusal, match=r"300_S01.* depend on reads in this file"):
        undo(read_twice, read_twice.first_load)


def test_reads_on_which_a_site_joined_cannot_be_undone(read_twice):
    read_twice.submit([row(A)])
    with pytest.raises(Refusal, match="because of a read in this file"):
        undo(read_twice, read_twice.first_load)
