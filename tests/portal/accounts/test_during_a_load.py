"""Signing in while a load holds SQLite's write lock. Each rule must hold then, and once the load has ended."""

import time

import pytest
from django.contrib.sessions.backends.base import UpdateError
from django.contrib.sessions.models import Session
from django.test import Client

from portal.access.scope import SERVER
from portal.accounts import lockout, second_factor, users
from portal.accounts.models import User
from portal.store import put_off
from tests.support.authenticator import code_for, first_sign_in, give_code, give_password, is_signed_in
from tests.support.long_load import long_load

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def user(people, settings):
    settings.OTP_TOTP_THROTTLE_FACTOR = settings.OTP_STATIC_THROTTLE_FACTOR = 0
    User.objects.filter(pk=people.owner.user.pk).update(last_login=None)
    Session.objects.all().delete()
    return people.owner.user


def signs_in(code):
    give_password(client := Client(), "owner")
    give_code(client, code)
    return is_signed_in(client)


@pytest.mark.parametrize("is_new", [False, True])
def test_a_code_signs_in_once(client, user, trail, is_new):
    app = None if is_new else first_sign_in(client, "owner")
    with long_load():
        key, recovery_codes = app or first_sign_in(client, "owner")
        codes = [code_for(key, 1), recovery_codes[0]]
        assert [signs_in(code) for code in codes * 2] == [True, True, False, False]
        assert client.get("/").status_code == 200
    put_off.catch_up(0)
    assert [signs_in(code) for code in codes] == [False, False]
    assert is_signed_in(client)
    assert second_factor.recovery_codes_left(user) == 9
    assert User.objects.get().last_login
    actions = ("Set up an authenticator app", "Signed in", "Used a recovery code", "Failed to sign in")
    assert [len(trail(action)) for action in actions] == [1, 3, 1, 4]


def test_a_wrong_code_starts_the_wait(client, user, settings):
    key, _ = first_sign_in(Client(), "owner")
    settings.OTP_TOTP_THROTTLE_FACTOR = 600
    with long_load():
        give_password(client, "owner")
        give_code(client, code_for(key, 9))
        assert b"too soon" in give_code(client, code_for(key, 1)).content
    assert b"too soon" in give_code(client, code_for(key, 1)).content


def test_failures_before_and_during_a_load_lock_out_together(client, user, trail):
    for _ in range(2):
        give_password(client, "owner", "wrong")
    with long_load():
        assert [give_password(client, "owner", "wrong").status_code for _ in range(3)] == [200, 200, 429]
        assert give_password(client, "owner").status_code == 429
        assert give_password(client, "owner", REMOTE_ADDR="192.0.2.1").status_code == 302
    put_off.catch_up(0)
    assert give_password(client, "owner").status_code == 429
    assert lockout.locked_usernames() == {"owner"}
    assert (len(trail("Failed to sign in")), trail("Was locked out")) == (5, ["owner"])


def test_signing_in_forgets_earlier_failures(client, user, settings):
    settings.DEMO = True
    with long_load():
        for password in ["wrong"] * 4 + [None] + ["wrong"] * 4:
            assert give_password(client, "owner", *filter(None, [password])).status_code != 429


def test_what_an_administrator_does_as_the_load_ends_is_not_undone(client, user):
    with long_load():
        first_sign_in(client, "owner")
        for _ in range(5):
            give_password(Client(), "owner", "wrong")
    users.unlock(user, SERVER)
    users.reset_authenticator(user, SERVER)
    assert not is_signed_in(client)
    assert give_password(client, "owner").url == "/accounts/sign-in/set-up/"


def test_signing_out_and_expiry_end_a_session_for_whoever_has_its_cookie(people, trail, monkeypatch):
    leaving, idle, copies = people.owner, people.esbn, [Client(), Client()]
    for copy, person in zip(copies, (leaving, idle), strict=True):
        copy.cookies["sessionid"] = person.cookies["sessionid"].value
    slow_request, an_hour_on = leaving.session, time.time() + 3700
    slow_request["read"] = "before signing out"
    with long_load():
        leaving.post("/accounts/sign-out/")
        with pytest.raises(UpdateError):
            slow_request.save()
        with monkeypatch.context() as later:
            later.setattr(time, "time", lambda: an_hour_on)
            assert not is_signed_in(idle)
        assert not any(map(is_signed_in, copies))
    put_off.catch_up(0)
    assert not Session.objects.exists()
    assert trail("Signed out") == ["owner", "esbn"]
