from datetime import timedelta

import asyncssh
import pytest
from django.utils import timezone

from portal.accounts import ssh_keys
from portal.accounts.models import ApiToken, SshKey
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.support.authenticator import shown

KEY = asyncssh.generate_private_key("ssh-ed25519", comment="me@laptop")
PUBLIC = KEY.export_public_key().decode()


def new_token(client, user):
    return client.post("/accounts/tokens/new/", {"name": "Billing", "user": user, "days": 30})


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
    assert b"has that key already" in people.owner.post("/accounts/keys/new/", form).content
    assert b"Collector" not in people.outsider.get("/accounts/keys/").content
    revoke = f"/accounts/keys/{SshKey.objects.get().pk}/revoke/"
    assert people.outsider.post(revoke).status_code == 404
    people.owner.post(revoke)
    assert not ssh_keys.in_force()
