"""Single sign-on against a stand-in provider, which answers in place of the network."""

import base64
import hashlib
import io
import json
import secrets
import socket
import threading
import time
from urllib.parse import parse_qsl, urlsplit

import pytest
import requests
from django.core import checks
from django.test import Client
from joserfc import jwt
from joserfc.jwk import ECKey

from portal.accounts import identity_provider, password_links, users
from portal.accounts.models import User
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.support import restoring
from tests.support.authenticator import code_for, first_sign_in, give_code, give_password, is_signed_in, shown
from tests.support.pages import listed, words
from tests.support.people import PASSWORD, signed_in

ISSUER = "https://login.example/staff"
START, CALLBACK = "/accounts/sign-in/sso/", "/accounts/sign-in/sso/callback/"
KEY, OTHER_KEY = (ECKey.generate_key(parameters={"kid": "1"}) for _ in range(2))


class Provider:
    def __init__(self):
        self.grants = {}
        self.discovery = {
            "issuer": ISSUER,
            "authorization_endpoint": f"{ISSUER}/authorize",
            "token_endpoint": f"{ISSUER}/token",
            "jwks_uri": f"{ISSUER}/keys",
            "id_token_signing_alg_values_supported": ["ES256"],
        }

    def callback(self, departure, sub="alice", key=KEY, **claims):
        """Signs someone in, and returns the address that the provider sends them back to."""
        url = departure.get("Location") or departure["Refresh"].removeprefix("0; url=")
        asked, code, now = dict(parse_qsl(urlsplit(url).query)), secrets.token_hex(), int(time.time())
        assert asked["code_challenge_method"] == "S256"
        claims = {
            "iss": ISSUER,
            "sub": sub,
            "aud": "portal",
            "nonce": asked["nonce"],
            "iat": now,
            "exp": now + 60,
        } | claims
        reply = {"id_token": jwt.encode({"alg": "ES256", "kid": "1"}, claims, key)} if key else {"userinfo": claims}
        self.grants[code] = asked["code_challenge"], reply | {"access_token": "a", "token_type": "Bearer"}
        return f"{CALLBACK}?code={code}&state={asked['state']}"

    def send(self, request, **options):
        if request.url == f"{ISSUER}/token":
            form = dict(parse_qsl(request.body))
            challenge, reply = self.grants[form["code"]]  # it would take a code twice, so the portal must not
            digest = hashlib.sha256(form["code_verifier"].encode()).digest()
            if base64.urlsafe_b64encode(digest).decode().rstrip("=") != challenge:
                reply = {"error": "invalid_grant"}
        else:
            reply = {"keys": [KEY.as_dict(private=False)]} if request.url == f"{ISSUER}/keys" else self.discovery
        response = requests.Response()
        response.status_code, response.raw = 200, io.BytesIO(json.dumps(reply).encode())
        return response


@pytest.fixture
def configured(settings):
    settings.SSO_ISSUER, settings.SSO_CLIENT_ID, settings.SSO_CLIENT_SECRET = ISSUER, "portal", "secret"
    settings.SSO_LOCAL_ADMIN, settings.SSO_TRUST_SECOND_FACTOR = "admin", True
    settings.OTP_TOTP_THROTTLE_FACTOR = settings.OTP_STATIC_THROTTLE_FACTOR = 0


@pytest.fixture
def provider(configured, monkeypatch):
    provider = Provider()
    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", provider.send)
    return provider


@pytest.fixture
def alice(people, provider):
    """The user `esbn`, linked while signed in."""
    people.esbn.get(provider.callback(people.esbn.post("/accounts/me/sso/", {"password": PASSWORD})))
    return User.objects.get(username="esbn", sso_subject="alice")


def sign_in(provider, client, **claims):
    return client.get(provider.callback(client.get(START), **claims), follow=True)


def open_link(client, user):
    user.refresh_from_db()
    return client.get(password_links.path_for(user)).url


def test_a_user_links_while_signed_in_and_then_has_no_password(people, provider, client, trail):
    elsewhere = signed_in(people.auditor.user)
    assert "not your current" in words(people.auditor.post("/accounts/me/sso/", {"password": "wrong"}))
    departure = people.auditor.post("/accounts/me/sso/", {"password": PASSWORD})
    assert (departure.status_code, "prompt=login" in departure["Refresh"]) == (200, True)
    assert "You sign in with your work account" in words(people.auditor.get(provider.callback(departure), follow=True))
    assert (is_signed_in(elsewhere), give_password(client, "auditor").status_code) == (False, 200)
    sign_in(provider, client)
    assert is_signed_in(client)
    assert AuditEvent.unscoped.get(action="Linked single sign-on").detail == f"alice at {ISSUER}"
    assert AuditEvent.unscoped.filter(action="Signed in").last().detail == "From 127.0.0.1, by single sign-on"


def test_an_email_address_or_username_links_nobody(people, provider, client, trail):
    user = people.esbn.user
    page = sign_in(provider, client, sub="esbn", email=user.email, email_verified=True, preferred_username="esbn")
    assert (page.status_code, "not linked" in words(page), is_signed_in(client)) == (400, True, False)
    assert trail("Failed to sign in") == ["an unknown user"]


def test_suppliers_and_the_local_administrator_cannot_link(people, provider):
    for person in (people.owner, people.admin):
        assert "not available" in words(person.post("/accounts/me/sso/", {"password": PASSWORD}, follow=True))
        client = Client()
        assert "Choose your password" in words(client.get(open_link(client, person.user) + "?sso=1"))


def test_an_invitation_links_once_and_one_account_is_one_user(people, provider, alice, client):
    user = users.invite("niamh", users.Details("n@example.org", "mrso"), people.admin.scope)
    link, page = password_links.path_for(user), open_link(client, user) + "?sso=1"
    assert "already linked to another" in words(client.get(provider.callback(client.post(page))))
    client.get(provider.callback(client.post(page), sub="niamh"))
    assert client.get("/accounts/me/").context["person"] == user
    assert "no longer works" in words(Client().get(link))


def test_a_link_does_not_get_past_an_app_or_outlive_its_replacement(people, provider, client):
    user = people.esbn.user
    key, _ = first_sign_in(Client(), "esbn")
    page = open_link(client, user) + "?sso=1"
    assert "That code is wrong" in words(client.post(page, {"code": "a guess"}))
    departure = client.post(page, {"code": code_for(key, 1)})
    users.renew_link(user, people.admin.scope)
    assert "it was not linked" in words(client.get(provider.callback(departure)))
    assert not User.objects.exclude(sso_subject="")


@pytest.mark.parametrize(
    "fault",
    [
        {"iss": "https://other.example"},
        {"aud": "another client"},
        {"nonce": "an earlier one"},
        {"exp": 1},
        {"sub": ""},
        {"key": OTHER_KEY},
        {"key": None},
    ],
    ids=["issuer", "audience", "nonce", "expired", "no subject", "signature", "no ID token"],
)
def test_a_wrong_id_token_signs_nobody_in(provider, alice, client, fault):
    assert "did not confirm who you are" in words(sign_in(provider, client, **fault))
    assert not is_signed_in(client)


def test_a_callback_works_once_in_the_browser_that_began_it(provider, alice, client):
    stranger, callback = Client(), provider.callback(client.get(START))
    for url in (callback, CALLBACK, f"{CALLBACK}?code=1&state=%00"):
        assert "another browser" in words(stranger.get(url))
    own_state = provider.callback(stranger.get(START)).partition("&")[2]
    assert "did not confirm" in words(stranger.get(f"{callback.partition('&')[0]}&{own_state}"))  # a stolen code
    cancelled = f"{CALLBACK}?error=access_denied&{provider.callback(stranger.get(START)).partition('&')[2]}"
    assert ["did not confirm" in words(stranger.get(cancelled)) for _ in range(2)] == [True, False]
    assert (client.get(callback).status_code, client.get(callback).status_code) == (302, 400)
    assert (is_signed_in(client), is_signed_in(stranger)) == (True, False)


def test_signing_in_goes_on_only_to_a_page_of_the_portal(provider, alice, client):
    for asked, reached in [("/files/?q=1", "/files/?q=1"), ("//other.example/", "/"), ("https://other.example", "/")]:
        assert client.get(provider.callback(client.get(START, {"next": asked}))).url == reached


def test_unless_the_provider_is_trusted_the_app_is_asked_for_and_confirms_changes(provider, alice, client, settings):
    sign_in(provider, client)
    for path in ("authenticator", "recovery-codes", "password"):
        assert client.post(f"/accounts/me/{path}/").url == "/accounts/me/"
    settings.SSO_TRUST_SECOND_FACTOR = False
    key = shown(sign_in(provider, client), "key")
    assert not is_signed_in(client)
    codes = shown(client.post("/accounts/sign-in/set-up/", {"code": code_for(key)}, follow=True), "codes").split()
    assert "Enter your code" in words(sign_in(provider, client))
    assert not is_signed_in(client)
    give_code(client, codes[0])
    new_key = shown(client.get("/accounts/me/authenticator/"), "key")
    tries = [(code_for(new_key), codes[0]), ("000", codes[1]), (code_for(new_key), codes[1])]
    answers = [client.post("/accounts/me/authenticator/", {"code": new, "current_code": old}) for new, old in tries]
    assert [answer.status_code for answer in answers] == [200, 200, 302]


def test_when_required_only_suppliers_and_the_local_administrator_keep_passwords(
    market, people, provider, alice, settings, mail_server, client
):
    everyone = [people.mrso, people.auditor, people.owner, people.admin]
    settings.SSO_REQUIRED = True
    assert [is_signed_in(person) for person in (people.esbn, *everyone)] == [True, False, False, True, True]
    assert [give_password(Client(), person.user.username).status_code for person in everyone] == [200, 200, 302, 302]
    for user in (alice, *(person.user for person in everyone)):
        client.post("/accounts/password/forgotten/", {"email": user.email})
    market.work()
    assert sorted(email.to[0] for email in mail_server) == ["admin@example.org", "owner@example.org"]
    assert listed(people.admin, "/accounts/users/?state=needs-link", "Username") == ["auditor", "mrso"]

    people.admin.post(f"/accounts/users/{people.mrso.user.pk}/password-link/")
    assert "set up single sign-on with your work account" in mail_server[-1].body
    new = "four quite unrelated words"
    departure = client.post(open_link(client, people.mrso.user), {"new_password1": new, "new_password2": new})
    assert not User.objects.get(username="mrso").check_password(new)
    client.get(provider.callback(departure, sub="bob"))
    assert is_signed_in(client)


def test_the_local_administrator_cannot_be_removed_or_demoted(people, configured):
    second = User.objects.create_user("second", role="admin")
    with pytest.raises(Refusal, match="local administrator"):
        users.remove(people.admin.user, second.scope)
    with pytest.raises(Refusal, match="local administrator"):
        users.change(people.admin.user, users.Details("a@example.org", "esbn"), second.scope)


@pytest.mark.parametrize("event", ["unlinked", "recovered", "removed and restored", "made a supplier's"])
def test_what_ends_a_link_ends_its_sessions_too(market, people, provider, alice, client, trail, event):
    admin = people.admin.scope
    {
        "unlinked": lambda: people.admin.post(f"/accounts/users/{alice.pk}/password-link/"),
        "recovered": lambda: market.command("recover_user", "esbn"),
        "removed and restored": lambda: (users.remove(alice, admin), users.restore(alice, admin)),
        "made a supplier's": lambda: users.change(alice, users.Details(alice.email, "supplier", ["S01"]), admin),
    }[event]()
    assert "not linked" in words(sign_in(provider, client))
    assert (is_signed_in(people.esbn), len(trail("Unlinked single sign-on"))) == (False, 1)


def test_a_link_survives_an_edit_and_a_restore(people, provider, alice, client, ids_put_back):
    assert not users.change(alice, users.Details("new@example.org", "mrso"), people.admin.scope).needs_link
    restoring.restore()
    sign_in(provider, client)
    assert client.get("/accounts/me/").context["person"].role == "mrso"


def test_the_same_subject_at_a_new_issuer_is_someone_else(
    market, people, provider, alice, client, settings, mail_server
):
    settings.SSO_ISSUER = provider.discovery["issuer"] = "https://new.example"
    assert "not linked" in words(sign_in(provider, client, iss="https://new.example"))
    assert not is_signed_in(people.esbn)
    assert listed(people.admin, "/accounts/users/?state=needs-link", "Username") == ["esbn"]
    client.post("/accounts/password/forgotten/", {"email": alice.email})
    market.work()
    assert not mail_server


def test_a_provider_that_is_slow_or_down_gets_a_clear_page(people, configured, settings, client, monkeypatch):
    monkeypatch.setattr(identity_provider, "TIMEOUT_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings.SSO_ISSUER = f"http://127.0.0.1:{silent.getsockname()[1]}"
        slow = client.get(START)
    for page in (slow, client.get(START)):
        assert (page.status_code, "Try again in a few minutes" in words(page)) == (503, True)
    settings.SSO_REQUIRED = True
    first_sign_in(client, people.admin.user.username)
    assert is_signed_in(client)


def test_only_a_few_threads_wait_for_the_provider(provider, db, client, monkeypatch):
    monkeypatch.setattr(identity_provider, "_callers", threading.Semaphore(0))
    assert client.get(START).status_code == 503


def test_the_deployment_check_finds_a_wrong_issuer_and_no_way_in(people, provider):
    def warnings():
        found = checks.run_checks(tags=["security"], include_deployment_checks=True)
        return sorted(one.id for one in found if one.id.startswith("accounts."))

    provider.discovery["issuer"] = f"{ISSUER}/"
    assert people.admin
    assert warnings() == ["accounts.W001", "accounts.W002"]
    provider.discovery["issuer"] = ISSUER
    first_sign_in(Client(), "admin")
    assert warnings() == []


def test_with_no_provider_nothing_of_it_shows(db, client):
    assert "work account" not in words(client.get("/accounts/sign-in/"))
    assert [client.get(url).status_code for url in (START, CALLBACK)] == [404, 404]
