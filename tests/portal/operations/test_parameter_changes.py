"""Parameters that decide payments. A 4 kW site is deemed 136 W, or 272 W with a capacity factor of 19.4%."""

from decimal import Decimal

import pytest
from django.db import IntegrityError, transaction
from django.urls import reverse

from exports.parameters import CAPACITY_FACTOR, EXPORT_FACTOR
from portal.access.scope import SCHEDULE, SERVER
from portal.operations import parameter_changes
from portal.operations.models import AuditEvent, ParameterApproval, ParameterChange, ParameterValue
from portal.operations.parameters import PARAMETERS
from portal.refusal import Refusal
from tests.exports.support import MPRN, june, run
from tests.support.market import body, csv_rows, site

PAGE = "/operations/parameters/exports.capacity_factor/"
TYPED = {"value": "19.4", "effective_from": "2025-06-01", "reason": "Decision <b>7</b>"}
ON_HOME = "A change to Capacity factor is waiting for your approval"


@pytest.fixture
def issued(market):
    market.sites(site(MPRN, june(1), Supplier="S01", MEC="4", Smart_Eligible="N"))
    run(june(2))
    return market


@pytest.fixture
def url(issued, people):
    return people.esbn.post(PAGE, TYPED).url


def test_a_change_shows_its_effect_and_waits_for_a_second_person(url, people):
    page = people.esbn.get(url).text
    assert all(text in page for text in ("someone else must approve it", ">3.3<", ">6.5<", "Decision &lt;b&gt;7"))
    assert "someone else must approve it" in people.esbn.post(f"{url}approve/").text
    assert CAPACITY_FACTOR.on(june(1)) == Decimal("9.7")

    assert people.admin.post(f"{url}approve/").url == PAGE
    assert "already approved" in people.admin.post(f"{url}approve/").text
    assert CAPACITY_FACTOR.on(june(1)) == Decimal("19.4")
    latest, _ = csv_rows(body(people.auditor.get(f"{PAGE}?download=csv")))
    assert (latest["Set by"], latest["Approved by"], latest["Reason"]) == ("esbn", "admin", TYPED["reason"])
    assert TYPED["reason"] in AuditEvent.unscoped.get(action="Approved a parameter change", actor="admin").detail


def test_home_shows_a_change_only_to_those_who_can_approve_it(url, people):
    assert [ON_HOME in one.get("/").text for one in (people.admin, people.esbn, people.mrso)] == [True, False, False]
    people.esbn.post(f"{url}discard/")
    assert ON_HOME not in people.admin.get("/").text
    assert "was discarded by esbn" in people.admin.post(f"{url}approve/").text
    assert not ParameterValue.objects.exists()


def test_other_roles_cannot_decide_a_change(url, people):
    for person in (people.mrso, people.auditor, people.nie, people.owner):
        assert [person.post(f"{url}{step}/").status_code for step in ("approve", "discard")] == [403, 403]
    assert [person.get(url).status_code for person in (people.auditor, people.nie, people.owner)] == [200, 403, 403]
    assert "Your role cannot change" in people.mrso.post(PAGE, TYPED).text
    assert ParameterChange.unscoped.get().is_draft


@pytest.mark.parametrize(
    ("happen", "cause"),
    [
        (lambda: run(june(3)), "The figures under “Issued days that would differ” have changed."),
        (lambda: EXPORT_FACTOR.set("70", june(1), SERVER), "“What a typical site would be deemed” have changed."),
        (lambda: CAPACITY_FACTOR.set("10", june(1), SERVER), "Another change to “Capacity factor”"),
        (lambda: CAPACITY_FACTOR.set("10", june(20), SERVER), "Another change to “Capacity factor”"),
    ],
)
def test_a_draft_goes_stale_when_its_effect_changes(url, people, happen, cause):
    happen()
    assert cause in people.admin.post(f"{url}approve/").text
    assert not ParameterApproval.objects.exists()
    (again, _) = people.esbn.get(url).context["actions"]
    assert 'value="19.4"' in people.esbn.get(again[1]).text
    people.admin.post(f"{people.esbn.post(PAGE, TYPED).url}approve/")
    assert CAPACITY_FACTOR.on(june(1)) == Decimal("19.4")
    assert not parameter_changes.waiting(SERVER), "the new draft took the stale one's place"


def test_a_change_dated_ahead_outlasts_the_daily_run(issued, people):
    url = people.esbn.post(PAGE, TYPED | {"effective_from": "2025-07-01"}).url
    assert "No issued day is affected." in people.esbn.get(url).text
    run(june(3))
    people.admin.post(f"{url}approve/")
    assert ParameterValue.objects.get().value == "19.4"


def test_a_change_needs_a_reason(people):
    assert "This field is required" in people.esbn.post(PAGE, TYPED | {"reason": " "}).text
    with pytest.raises(Refusal, match="Give the reason"):
        parameter_changes.draft(CAPACITY_FACTOR, "10", june(1), " ", people.esbn.scope)
    assert not ParameterChange.unscoped.exists()


def test_payment_parameters_have_their_own_page_and_no_direct_route(people):
    deciding = {name for name, parameter in PARAMETERS.items() if parameter.effect}
    assert deciding == {
        *(
            f"exports.{name}"
            for name in ("day_one", "capacity_factor", "export_factor", "meter_wait", "meter_wait_from")
        ),
        *("settlement.day_starts", "settlement.night_starts", "settlement.band_clock"),
        *("cssp.divisor", "cssp.base_period"),
    }
    pages = [people.admin.get(f"/operations/{page}/").text for page in ("payment-parameters", "parameters")]
    for name, parameter in PARAMETERS.items():
        assert [f"/{name}/" in page for page in pages] == [name in deciding, name not in deciding]
        for scope in (people.admin.scope, SCHEDULE) if name in deciding else ():
            with pytest.raises(Refusal, match="needs a second person's approval"):
                parameter.set(parameter.default, june(1), scope)
    table, row = reverse("admin:operations_parametervalue_changelist"), TYPED | {"name": CAPACITY_FACTOR.name}
    assert [people.admin.post(path, row).status_code for path in (table, f"{table}add/")] == [403, 404]
    assert not ParameterValue.objects.exists()


def test_the_database_refuses_to_alter_what_was_approved(url, people):
    people.admin.post(f"{url}approve/")
    for alter in (lambda: ParameterChange.unscoped.update(value="1"), ParameterApproval.objects.all().delete):
        with pytest.raises(IntegrityError, match="are final"), transaction.atomic():
            alter()
