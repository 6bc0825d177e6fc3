import pytest

from portal.market import clock
from portal.operations import alerts
from portal.operations.models import AuditEvent
from portal.register.models import Supplier
from tests.exports.support import june
from tests.settlement.support import FIRST, LAST, A, assignments, listed, settle, words
from tests.support.market import site

UNITS = "/settlement/units/"


@pytest.fixture
def newcomer(market, people):
    """S01 has neither unit nor reference."""
    Supplier.unscoped.filter(pk="S01").update(supplier_unit="", export_arrangement_reference="")
    return people.owner


def nominate(client, unit, since=""):
    given = {"supplier_unit": unit, "first_day": since, "understood": "on"}
    return client.post(f"{UNITS}S01/nominate/", given, follow=True)


def confirm(client, unit, reference):
    return client.post(f"{UNITS}S01/confirm/", {"supplier_unit": unit, "reference": reference}, follow=True)


def state(client):
    (row,) = listed(client, UNITS)
    return row["Supplier unit"], row["Export Arrangement Reference"], row["State"]


def test_a_unit_is_nominated_and_confirmed_with_its_reference(newcomer, people):
    assert "Nominate the unit" in words(newcomer.get("/"))
    assert "SU_7 is nominated" in words(nominate(newcomer, "su_7"))
    assert state(people.colleague) == ("SU_7", "", "Waiting for MRSO")
    assert not Supplier.unscoped.get(pk="S01").supplier_unit
    assert "still waiting for MRSO's answer" in words(nominate(newcomer, "SU_8"))
    assert "S01 First Supply is waiting for its unit SU_7 to be confirmed" in words(people.mrso.get("/"))

    assert "EA000002 belongs to S02" in words(confirm(people.mrso, "SU_7", "EA000002"))
    assert "SU_8 is not the unit" in words(confirm(people.mrso, "SU_8", "EA7"))
    confirm(people.mrso, "SU_7", "ea7")
    assert state(people.colleague) == ("SU_7", "EA7", "Confirmed")
    assert "Enter the date from which SU_8 replaces it" in words(nominate(newcomer, "SU_8"))
    assert "nothing waiting" in words(confirm(people.mrso, "SU_7", "EA8"))
    events = AuditEvent.unscoped.filter(action__endswith="a supplier unit").order_by("id")
    assert [event.actor for event in events] == ["owner", "mrso"]


def test_another_suppliers_unit_is_caught_by_mrso_and_can_be_declined(newcomer, people):
    assert "S02" not in words(nominate(newcomer, "SU_400002"))
    assert "SU_400002 belongs to S02" in words(confirm(people.mrso, "SU_400002", "EA7"))
    people.mrso.post(f"{UNITS}S01/decline/", {"reason": "Not <yours>"})
    assert "SU_400002: Not <yours>" in words(newcomer.get(UNITS))
    nominate(newcomer, "SU_7")
    assert state(newcomer) == ("SU_7", "", "Waiting for MRSO")


def test_mrso_gives_a_reference_to_a_unit_that_came_in_a_file(newcomer, market, people):
    market.load("suppliers", [{"Supplier ID": "S01", "Name": "First Supply", "Supplier Unit": "SU_7"}])
    confirm(people.mrso, "SU_7", "EA7")
    assert state(newcomer) == ("SU_7", "EA7", "Confirmed")


def test_only_the_suppliers_administrator_nominates_and_only_mrso_confirms(newcomer, people):
    others = (people.colleague, people.outsider, people.ni_owner, people.mrso)
    assert [nominate(client, "SU_7").status_code for client in others] == [403, 404, 403, 403]
    nominate(newcomer, "SU_7")
    assert {confirm(client, "SU_7", "EA7").status_code for client in (newcomer, people.esbn, people.auditor)} == {403}
    assert "SU_7" not in words(people.outsider.get(UNITS))


def test_a_supplier_nominates_another_unit_from_a_date_that_is_not_settled(ready, people):
    settle(last=FIRST)
    assert "can start on 2 June 2025 or later" in words(nominate(people.owner, "SU_7", FIRST))
    assert "too far ahead" in words(nominate(people.owner, "SU_7", "2125-06-02"))
    assert "already nominated from the start" in words(nominate(people.owner, "SU_400001", LAST))
    assert "Waiting for MRSO to confirm SU_7 from 3 June 2025" in words(nominate(people.owner, "SU_7", LAST))
    assert assignments("S01") == [("SU_400001", None, None, "EA000001")]
    assert 'value="EA000001"' in people.mrso.get(f"{UNITS}S01/confirm/").text
    confirm(people.mrso, "SU_7", "EA000001")
    assert assignments("S01") == [
        ("SU_400001", None, june(2), "EA000001"),
        ("SU_400001", LAST, None, None),
        ("SU_7", LAST, None, "EA000001"),
    ]
    assert Supplier.unscoped.get(pk="S01").supplier_unit == "SU_7"


def test_a_nomination_that_a_run_has_overtaken_cannot_be_confirmed(ready, people):
    nominate(people.owner, "SU_7", LAST)
    settle()
    assert "settled up to 3 June 2025" in words(confirm(people.mrso, "SU_7", "EA000001"))
    assert len(assignments("S01")) == 1


def warned():
    return [trouble.text for trouble in alerts.current(clock.now()) if trouble.key.startswith("settlement-unit")]


def test_a_supplier_and_mrso_are_warned_from_its_first_exporting_site(newcomer, market, people):
    today = clock.today()
    market.sites(
        site(A, "2024-01-01", Supplier="S01"), site(A + 1, "2024-01-01", Supplier="S01", MEC="4", Energised="N")
    )
    assert warned() == []
    market.sites(site(A, today, MEC="4"))
    warning = f"S01 First Supply has exporting sites, but no nominated unit from {clock.spoken(today)}"
    assert warned() == [warning]
    assert all(warning in words(client.get("/")) for client in (people.mrso, newcomer, people.colleague))
    assert warning in words(newcomer.get(UNITS))
    assert "S01" not in words(people.outsider.get("/")) + words(people.outsider.get(UNITS))
    nominate(newcomer, "SU_7")
    confirm(people.mrso, "SU_7", "EA7")
    assert warned() == []


def test_a_unit_that_is_about_to_end_or_has_no_reference_is_warned_of(market):
    today = clock.today()
    market.sites(site(A, "2024-01-01", Supplier="S01", MEC="4"), site(A + 1, "2024-01-01", Supplier="S02", MEC="4"))
    market.load("supplier-units", [{"Supplier ID": "S01", "Supplier Unit": "SU_400001", "From": today, "To": today}])
    market.load("suppliers", [{"Supplier ID": "S02", "Name": "Second", "Export Arrangement Reference": "none"}])
    ending, bare = warned()
    assert ending.endswith(f"no nominated unit from {clock.spoken(today + clock.DAY)}")
    assert "S02 Second has exporting sites, but no Export Arrangement Reference" in bare
