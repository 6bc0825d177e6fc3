import pytest
from django.db import IntegrityError, transaction
from django.test import Client

from portal.accounts import users
from portal.accounts.models import User
from portal.delivery import publisher
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from portal.store import blobs
from tests.support.authenticator import first_sign_in, give_password, is_signed_in
from tests.support.market import body, csv_rows
from tests.support.people import CAST

ACTIONS = ["edit", "remove", "restore", "unlock", "password-link", "reset-authenticator"]


def listed(client, query=""):
    return {row["Username"] for row in csv_rows(body(client.get(f"/accounts/users/?download=csv&{query}")))}


def act(client, whom, action, **form):
    return client.post(f"/accounts/users/{whom.user.pk}/{action}/", form, follow=True)


def test_each_manager_lists_only_their_own(people):
    for name in CAST:
        getattr(people, name)
    assert listed(people.admin) == listed(people.auditor) == set(CAST)
    assert listed(people.owner) == {"owner", "colleague"}
    assert listed(people.admin, "supplier=S02") == {"outsider", "agent"}
    assert people.esbn.get("/accounts/users/").status_code == 403
    assert people.colleague.get("/accounts/users/").status_code == 403
    assert act(people.auditor, people.colleague, "remove").status_code == 403


@pytest.mark.parametrize("whom", ["outsider", "agent", "esbn", "admin"])
def test_a_supplier_administrator_cannot_touch_anyone_who_reaches_further(people, whom):
    other = getattr(people, whom)
    assert people.owner.get(f"/accounts/users/{other.user.pk}/").status_code == 404
    assert {act(people.owner, other, action).status_code for action in ACTIONS} == {404}
    with pytest.raises(Refusal, match="cannot manage"):
        users.remove(other.user, people.owner.scope)


@pytest.mark.parametrize(
    ("role", "supplier_ids"), [("admin", []), ("esbn", ["S01"]), ("supplier", ["S01", "S02"]), ("supplier", [])]
)
def test_a_supplier_administrator_cannot_grant_more_than_they_have(people, role, supplier_ids):
    form = {"email": "new@example.org", "role": role, "supplier_ids": supplier_ids}
    people.owner.post("/accounts/users/invite/", form | {"username": "new"})
    act(people.owner, people.colleague, "edit", **form)
    assert not User.objects.filter(email="new@example.org")
    with pytest.raises(Refusal):
        users.invite("new", users.Details(**form), people.owner.scope)


def test_a_change_applies_at_once_to_sessions_and_tokens_and_is_audited(people):
    with transaction.atomic():
        publisher.publish([publisher.Draft("344", "S01", blobs.write(b"<first/>"))])
    assert people.agent.api.get("/api/v1/files/").json()["results"]
    act(people.admin, people.agent, "edit", email="agent@example.org", role="supplier-admin", supplier_ids=["S02"])
    assert listed(people.agent) == {"agent"}
    assert people.agent.api.get("/api/v1/files/").json()["results"] == []
    assert AuditEvent.unscoped.get(action="Changed a user").detail == (
        "From agent@example.org, Supplier user, S01 S02 to agent@example.org, Supplier administrator, S02"
    )


@pytest.mark.parametrize(
    ("role", "supplier_ids", "status"),
    [("supplier-admin", ["S01"], 200), ("supplier", ["S01", "S02"], 401), ("esbn", [], 401)],
)
def test_a_token_does_not_follow_its_user_to_a_wider_reach(people, role, supplier_ids, status):
    api = people.colleague.api
    act(people.admin, people.colleague, "edit", email="c@example.org", role=role, supplier_ids=supplier_ids)
    assert api.get("/api/v1/files/").status_code == status


def test_nobody_removes_or_demotes_themselves(people):
    assert b"cannot remove yourself" in act(people.admin, people.admin, "remove").content
    assert b"your own role" in act(people.admin, people.admin, "edit", email="a@example.org", role="esbn").content
    assert b"have been saved" in act(people.admin, people.admin, "edit", email="a@example.org", role="admin").content


def test_two_administrators_cannot_remove_each_other_at_once(people):
    second = User.objects.create_user("second", role="admin")
    scope_when_they_asked = second.scope
    users.remove(second, people.admin.scope)
    with pytest.raises(Refusal, match="last administrator"):
        users.remove(people.admin.user, scope_when_they_asked)


def test_removal_ends_everything_and_restoring_brings_none_of_it_back(people, client):
    def reach():
        api = people.colleague.api.get("/api/v1/files/")
        return api.status_code, give_password(client, "colleague").status_code

    unused_meanwhile = Client()
    first_sign_in(unused_meanwhile, people.colleague.user.username)
    assert reach() == (200, 302)
    act(people.owner, people.colleague, "remove")
    assert (reach(), is_signed_in(people.colleague)) == ((401, 200), False)
    assert listed(people.owner, "state=removed") == {"colleague"}
    act(people.owner, people.colleague, "restore")
    assert (reach(), is_signed_in(unused_meanwhile)) == ((401, 200), False)
    assert listed(people.owner, "state=invited") == {"colleague"}


def test_resetting_an_app_signs_its_user_out(people, client):
    first_sign_in(client, people.colleague.user.username)
    act(people.owner, people.colleague, "reset-authenticator")
    assert not is_signed_in(client)
    assert give_password(client, "colleague").url == "/accounts/sign-in/set-up/"


def test_the_store_refuses_a_username_with_a_space(db):
    with pytest.raises(IntegrityError):
        User.objects.create_user("the server", role="admin")
