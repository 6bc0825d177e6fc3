from datetime import date
from decimal import Decimal

import pytest
from django.db import IntegrityError, transaction

from exports.parameters import HOLD_PERCENT
from portal.market import clock
from portal.operations import parameters
from portal.operations.models import AuditEvent, ParameterValue
from tests.support.market import body, csv_rows

PAGE = "/operations/parameters/exports.hold_percent/"


def test_a_change_applies_from_its_date_and_its_history_is_kept(people):
    later = clock.today() + 10 * clock.DAY
    for value, day in [("10", "2025-01-01"), ("10,5", "01/01/2025"), ("11", later)]:
        assert people.esbn.post(PAGE, {"value": value, "effective_from": day}).url == PAGE
    days = [date(2024, 12, 31), date(2025, 1, 1), later]
    assert [HOLD_PERCENT.on(day) for day in days] == [Decimal("20"), Decimal("10.5"), Decimal(11)]
    history = csv_rows(body(people.auditor.get(f"{PAGE}?download=csv")))
    assert [(row["Value"], row["State"], row["Set by"]) for row in history] == [
        ("11%", "Scheduled", "esbn"),
        ("10.5%", "In force", "esbn"),
        ("10%", "Replaced", "esbn"),
        ("20%", "Ended", "Default value"),
    ]
    (row,) = csv_rows(body(people.mrso.get("/operations/parameters/?download=csv&q=share of metered site-days")))
    assert (row["Current value"], row["In force from"], row["Next change"][:8]) == ("10.5%", "2025-01-01", "11% from")
    assert AuditEvent.unscoped.filter(action="Changed a parameter", actor="esbn").count() == 3


def test_a_wrong_value_or_role_changes_nothing(people):
    change = {"value": "10", "effective_from": "2025-01-01"}
    assert "is not between 0 and 100" in people.esbn.post(PAGE, change | {"value": "101"}).text
    assert "Your role cannot change" in people.mrso.post(PAGE, change).text
    assert [client.post(PAGE, change).status_code for client in (people.auditor, people.owner)] == [403, 403]
    assert people.nie.post(PAGE, change).status_code == 404
    assert HOLD_PERCENT.title not in people.nie.get("/operations/parameters/").text
    assert not ParameterValue.objects.exists()


def test_every_parameter_has_a_page_and_takes_its_own_default(people):
    for name, parameter in parameters.PARAMETERS.items():
        change = {"value": parameter.default, "effective_from": "2030-01-01", "reason": "A test"}
        page = people.admin.post(f"/operations/parameters/{name}/", change, follow=True)
        if parameter.effect:
            approver = people.esbn if name.startswith("exports.") else people.mrso
            page = approver.post(f"{page.request['PATH_INFO']}approve/", follow=True)
        assert "The new value is in force from 1 January 2030." in page.text
        assert parameter.on(date(2030, 1, 1)) == parameter.parse(parameter.default)


@pytest.mark.parametrize("model", [AuditEvent, ParameterValue])
def test_the_database_refuses_to_alter_the_record(people, model):
    HOLD_PERCENT.set("10", date(2025, 1, 1), people.esbn.scope)
    rows = model._base_manager.all()
    before = list(rows.values())
    for alter in (lambda: rows.update(actor="someone else"), rows.delete):
        with pytest.raises(IntegrityError, match="are final"), transaction.atomic():
            alter()
    assert list(rows.values()) == before != []
