import time
from datetime import timedelta
from importlib import import_module

import asyncssh
import pytest
from django.apps import apps
from django.contrib.sessions.models import Session
from django.utils import timezone

from portal.accounts import ssh_keys, tokens, users
from portal.accounts.models import ApiToken, SshKey
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.support.authenticator import shown
from tests.support.pages import listed, words
from tests.support.people import signed_in

KEY = asyncssh.generate_private_key("ssh-ed25519", comment="me@laptop")
PUBLIC = KEY.export_public_key().decode()


def new_token(client, user):
    return client.post("/accounts/tokens/new/", {"name": "Billing", "user": user, "days": 30}, follow=True)


def status(client, secret):
    return client.get("/api/v1/files/", headers={"Authorization": f"Bearer {secret}"}).status_code


def test_a_token_is_shown_once_stored_as_a_hash_and_revocable(people, client, trail):
    secret = shown(new_token(people.owner, people.colleague.user.username), "token")
    assert status(client, secret) == 200
    assert secret[4:-4] not in str([*ApiToken.objects.values(), *AuditEvent.unscoped.values()])
    assert secret.encode() not in people.owner.get("/accounts/tokens/").content
    revoke = f"/accounts/tokens/{ApiToken.objects.get().pk}/revoke/"
    assert [who.post(revoke).status_code for who in (people.outsider, people.esbn, people.auditor)] == [404, 404, 403]
    people.colleague.post(revoke)
    assert status(client, secret) == 401
    assert (trail("Issued an API token"), trail("Revoked an API token")) == (["owner"], ["colleague"])


def test_a_token_expires_and_gives_notice(people, client):
    secret = shown(new_token(people.owner, "owner"), "token")
    token = ApiToken.objects.get()
    assert round((token.expires_at - token.created_at) / timedelta(days=1)) == 30
    assert status(client, secret) == 200
    assert b"expires on" not in people.owner.get("/").content
    ApiToken.objects.update(expires_at=timezone.now() + timedelta(days=13))
    assert b"expires on" in people.owner.get("/").content
    ApiToken.objects.update(expires_at=timezone.now())
    assert status(client, secret) == 401


def test_who_can_issue_for_whom(people):
    for who, whom in [(people.owner, people.agent), (people.esbn, people.admin), (people.colleague, people.colleague)]:
        new_token(who, whom.user.username)
        who.post("/accounts/keys/new/", {"name": "Box", "user": whom.user.username, "public_key": PUBLIC})
    assert (ApiToken.objects.count(), SshKey.objects.count()) == (0, 0)
    new_token(people.esbn, "esbn")
    new_token(people.admin, "esbn")
    assert ApiToken.objects.filter(user__username="esbn").count() == 2


@pytest.mark.parametrize(
    "text",
    [PUBLIC, f"\ufeff  {PUBLIC}\r\n", KEY.export_public_key("rfc4716").decode().replace("\n", "\r\n")],
    ids=["clean", "padded", "PuTTY"],
)
def test_a_key_is_read_as_openssh_or_putty_saves_it(text):
    assert ssh_keys.read(text) == (" ".join(PUBLIC.split()[:2]), KEY.get_fingerprint())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (KEY.export_private_key().decode(), "private key"),
        (PUBLIC + PUBLIC, "more than one"),
        (PUBLIC[:40], "not a public key"),
        ("café", "not a public key"),
        (asyncssh.generate_private_key("ssh-rsa", key_size=1024).export_public_key().decode(), "too weak"),
    ],
    ids=["private", "two", "cut short", "words", "weak"],
)
def test_a_wrong_key_is_explained(text, cause):
    with pytest.raises(Refusal, match=cause):
        ssh_keys.read(text)


def test_a_key_is_added_once_and_seen_only_by_its_own(people):
    form = {"name": "Collector", "user": "owner", "public_key": PUBLIC}
    assert KEY.get_fingerprint().encode() in people.owner.post("/accounts/keys/new/", form, follow=True).content
    assert b"already has that key" in people.owner.post("/accounts/keys/new/", form).content
    assert b"Collector" not in people.outsider.get("/accounts/keys/").content
    revoke = f"/accounts/keys/{SshKey.objects.get().pk}/revoke/"
    assert people.outsider.post(revoke).status_code == 404
    people.owner.post(revoke)
    assert not ssh_keys.in_force()


def test_reloading_shows_the_same_token_but_only_to_that_session_for_ten_minutes(people, monkeypatch):
    page = new_token(people.owner, "owner")
    path, secret = page.request["PATH_INFO"], shown(page, "token")
    assert (page.request["REQUEST_METHOD"], shown(people.owner.get(path), "token")) == ("GET", secret)
    assert ApiToken.objects.count() == 1
    assert secret not in str([people.owner.cookies, *(one.get_decoded() for one in Session.objects.all())])
    elsewhere = signed_in(people.owner.user)
    elsewhere.cookies["new_secret"] = people.owner.cookies["new_secret"].value
    assert "no longer shown" in words(elsewhere.get(path))
    later = time.time() + 601
    monkeypatch.setattr(time, "time", lambda: later)
    assert "revoke it and create a new token" in words(people.owner.get(path))


@pytest.mark.parametrize(("form", "answer", "keys"), [({}, 401, 0), ({"keep_created": "on"}, 200, 1)])
def test_removing_a_user_ends_what_they_created_for_others_by_default(people, client, form, answer, keys):
    secret = tokens.issue(people.colleague.user, "Billing", 30, people.owner.scope)
    ssh_keys.add(people.colleague.user, "Collector", PUBLIC, people.owner.scope)
    another = tokens.issue(people.colleague.user, "Other", 30, people.admin.scope)
    remove = f"/accounts/users/{people.owner.user.pk}/remove/"
    warning = words(people.admin.get(remove))
    assert ("“Billing”" in warning, "“Collector”" in warning, "“Other”" in warning) == (True, True, False)
    people.admin.post(remove, form)
    assert (status(client, secret), ssh_keys.in_force().count(), status(client, another)) == (answer, keys, 200)
    assert listed(people.colleague, "/accounts/keys/", "Created by") == ["owner (removed)"]
    assert set(listed(people.admin, "/accounts/tokens/", "Created by")) == {"owner (removed)", "admin"}
    with pytest.raises(Refusal, match="Your own access changed"):  # a request that was already under way
        tokens.issue(people.colleague.user, "Late", 30, people.owner.scope)


def test_a_creator_who_loses_access_cannot_keep_it_through_another_users_token(people, client):
    manager = users.invite(
        "manager", users.Details("m@example.org", "supplier-admin", ["S01", "S02"]), people.admin.scope
    )
    secrets = [tokens.issue(whose.user, "Billing", 30, manager.scope) for whose in (people.colleague, people.outsider)]
    assert users.change(manager, users.Details("m@example.org", "supplier", ["S01"]), people.admin.scope).revoked == 1
    assert [status(client, secret) for secret in secrets] == [200, 401]


def test_an_upgrade_finds_each_creator_in_the_audit_trail(people):
    for creator in (people.owner, people.admin):
        tokens.issue(people.colleague.user, "Billing", 30, creator.scope)
    ssh_keys.add(people.colleague.user, "Billing", PUBLIC, people.owner.scope)
    for kind in (ApiToken, SshKey):
        kind.objects.update(created_by=None)
    import_module("portal.accounts.migrations.0004_sso_and_creators").find_creators(apps, None)
    credentials = [*ApiToken.objects.order_by("id"), SshKey.objects.get()]
    assert [one.created_by.username for one in credentials] == ["owner", "admin", "owner"]


def rotate(client, secret):
    return client.post("/api/v1/me/rotate-token/", headers={"Authorization": f"Bearer {secret}"})


def test_a_rotation_survives_a_lost_reply_and_keeps_the_expiry(people, client, trail):
    old = tokens.issue(people.colleague.user, "Billing", 30, people.owner.scope)
    expiry = client.get("/api/v1/me/", headers={"Authorization": f"Bearer {old}"}).json()["token_expires_at"]
    lost, reply = rotate(client, old).json()["token"], rotate(client, old).json()
    assert [status(client, secret) for secret in (lost, old, reply["token"], old)] == [401, 200, 200, 401]
    assert (reply["token_expires_at"], rotate(client, old).status_code) == (expiry, 401)
    assert listed(people.owner, "/accounts/tokens/", "Last 4 characters") == [reply["token"][-4:]]
    assert reply["token"][4:-4] not in str([*ApiToken.objects.values(), *AuditEvent.unscoped.values()])
    assert trail("Rotated an API token") == ["colleague"]


def test_a_rotation_does_not_outlive_the_creator_or_an_old_secret(people, client):
    first = tokens.issue(people.colleague.user, "Billing", 30, people.owner.scope)
    call_under_way = tokens.find(first)
    second = rotate(client, first).json()["token"]
    third = rotate(client, second).json()["token"]
    with pytest.raises(Refusal, match="revoked or rotated"):
        tokens.rotate(call_under_way)
    users.remove(people.owner.user, people.admin.scope)
    assert [status(client, secret) for secret in (first, second, third)] == [401] * 3
