import pytest

from portal.operations.models import AuditEvent
from portal.register.models import Supplier
from tests.settlement.support import listed, words

UNITS = "/settlement/units/"


@pytest.fixture
def newcomer(market, people):
    """S01 has neither unit nor reference."""
    Supplier.unscoped.filter(pk="S01").update(supplier_unit="", export_arrangement_reference="")
    return people.owner


def nominate(client, unit):
    return client.post(f"{UNITS}S01/nominate/", {"supplier_unit": unit, "understood": "on"}, follow=True)


def confirm(client, unit, reference):
    return client.post(f"{UNITS}S01/confirm/", {"supplier_unit": unit, "reference": reference}, follow=True)


def state(client):
    (row,) = listed(client, UNITS)
    return row["Supplier unit"], row["Export Arrangement Reference"], row["State"]


def test_a_unit_is_nominated_once_and_confirmed_with_its_reference(newcomer, people):
    assert "Nominate the unit" in words(newcomer.get("/"))
    assert "SU_7 is nominated" in words(nominate(newcomer, "su_7"))
    assert state(people.colleague) == ("SU_7", "", "Waiting for MRSO")
    assert not Supplier.unscoped.get(pk="S01").supplier_unit
    assert "MRSO has yet to answer" in words(nominate(newcomer, "SU_8"))
    assert "Confirm the unit SU_7 for S01" in words(people.mrso.get("/"))

    assert "EA000002 belongs to S02" in words(confirm(people.mrso, "SU_7", "EA000002"))
    assert "SU_8 is not the unit" in words(confirm(people.mrso, "SU_8", "EA7"))
    confirm(people.mrso, "SU_7", "ea7")
    assert state(people.colleague) == ("SU_7", "EA7", "Confirmed")
    assert "Export Arrangement Reference EA7" in words(people.colleague.get("/"))
    assert "stands for the whole solution" in words(nominate(newcomer, "SU_8"))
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
