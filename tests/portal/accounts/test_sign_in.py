import time
from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.test import Client
from django.utils import timezone
from django_otp.plugins.otp_static.models import StaticToken

from portal.operations.models import AuditEvent
from tests.support.authenticator import code_for, first_sign_in, give_code, give_password, is_signed_in, shown
from tests.support.people import PASSWORD


@pytest.fixture
def app(people, settings):
    """The key and recovery codes of `admin`."""
    settings.OTP_TOTP_THROTTLE_FACTOR = settings.OTP_STATIC_THROTTLE_FACTOR = 0
    return first_sign_in(Client(), people.admin.user.username)


def test_a_password_alone_opens_nothing_not_even_djangos_admin(client, people, trail):
    assert give_password(client, people.admin.user.username).url == "/accounts/sign-in/set-up/"
    assert b"new app is wrong" in client.post("/accounts/sign-in/set-up/", {"code": "12345"}).content
    for path in ("/", "/files/", "/admin/"):
        assert client.get(path).url == f"/accounts/sign-in/?next={path}"
    assert trail("Signed in") == []


def test_setting_up_an_app_signs_in_and_gives_ten_codes_that_are_not_stored(client, people, trail):
    _, codes = first_sign_in(client, people.admin.user.username.upper())
    assert client.get("/admin/").status_code == 200
    assert len(set(codes)) == 10
    assert not StaticToken.objects.filter(token__in=[*codes, *(code.replace("-", "") for code in codes)])
    client.post("/accounts/sign-out/")
    assert not is_signed_in(client)
    assert trail("Signed in") == trail("Signed out") == ["admin"]


def test_a_password_cannot_replace_an_app(client, app):
    give_password(client, "admin")
    assert client.post("/accounts/sign-in/set-up/", {"code": "123456"}).url == "/accounts/sign-in/code/"


@pytest.mark.parametrize("kind", ["app", "recovery"])
def test_a_code_works_once(app, kind):
    code = code_for(app[0], 1) if kind == "app" else f" {app[1][4].upper()} "
    for expected in (True, False):
        client = Client()
        give_password(client, "admin")
        give_code(client, code)
        assert is_signed_in(client) is expected


def test_a_code_needs_a_password_that_still_stands(client, people, app):
    assert give_code(client, app[1][0]).url == "/accounts/sign-in/"
    give_password(client, "admin")
    people.admin.user.set_password("another long password")
    people.admin.user.save()
    assert give_code(client, app[1][0]).url == "/accounts/sign-in/"
    assert not is_signed_in(client)


@pytest.mark.parametrize(("asked", "reached"), [("/files/?q=1", "/files/?q=1"), ("//other.example/", "/"), ("x", "/")])
def test_signing_in_goes_on_only_to_a_page_of_the_portal(client, app, asked, reached):
    client.post("/accounts/sign-in/", {"username": "admin", "password": PASSWORD, "next": asked})
    assert give_code(client, app[1][0]).url == reached


def test_the_demo_takes_a_password_alone_but_that_session_is_void_in_service(client, people, settings):
    settings.DEMO = True
    give_password(client, people.esbn.user.username)
    assert is_signed_in(client)
    settings.DEMO = False
    assert not is_signed_in(client)


def fail(client, username, times, **extra):
    return [give_password(client, username, "wrong", **extra).status_code for _ in range(times)]


def test_five_failures_lock_a_username_out_for_fifteen_minutes(client, people, trail):
    assert fail(client, people.owner.user.username, 5) == [200, 200, 200, 200, 429]
    assert b"Wait 15 minutes" in give_password(client, "OWNER").content
    assert give_password(client, people.colleague.user.username).status_code == 302
    assert (trail("Failed to sign in"), trail("Was locked out")) == (["owner"] * 5, ["owner"])
    AccessAttempt.objects.update(attempt_time=timezone.now() - timedelta(minutes=16))
    assert give_password(client, "owner").status_code == 302


def test_signing_in_forgets_earlier_failures(client, people, settings):
    settings.DEMO, username = True, people.owner.user.username
    assert fail(client, username, 4) == [200] * 4
    assert give_password(client, username).status_code == 302
    assert fail(client, username, 4) == [200] * 4


def test_failures_from_several_browsers_add_up_and_no_password_or_code_is_kept(client, app):
    give_password(client, "admin")
    give_code(client, "a secret code")
    answers = [give_password(Client(), "admin", "a secret word", HTTP_USER_AGENT=str(n)) for n in range(4)]
    assert [answer.status_code for answer in answers] == [200, 200, 200, 429]
    assert "secret" not in str(list(AccessAttempt.objects.values()))


def test_signing_out_ends_a_session_for_whoever_has_its_cookie(client, people):
    client.cookies["sessionid"] = people.owner.cookies["sessionid"].value
    assert is_signed_in(client)
    people.owner.post("/accounts/sign-out/")
    assert not is_signed_in(client)


def test_lock_out_works_on_a_unix_socket(client, people):
    assert fail(client, people.owner.user.username, 5, REMOTE_ADDR="")[-1] == 429


def test_wrong_codes_count_even_between_right_passwords(client, app):
    for _ in range(5):
        give_password(client, "admin")
        last = give_code(client, "not a code")
    assert last.status_code == give_code(client, app[1][0]).status_code == 429
    assert not is_signed_in(client)


def test_a_code_too_soon_after_a_wrong_one_is_told_to_wait(client, app, settings):
    settings.OTP_TOTP_THROTTLE_FACTOR = 600
    give_password(client, "admin")
    give_code(client, code_for(app[0], 9))
    assert b"too soon" in give_code(client, code_for(app[0], 1)).content


def test_an_administrator_unlocks(client, people):
    user = people.colleague.user
    fail(client, "colleague", 5)
    assert b"Locked out" in people.owner.get(f"/accounts/users/{user.pk}/").content
    people.owner.post(f"/accounts/users/{user.pk}/unlock/")
    assert give_password(client, "colleague").status_code == 302


@pytest.mark.parametrize(("proxies", "address", "from_elsewhere"), [(1, "192.0.2.7", 302), (0, "127.0.0.1", 429)])
def test_only_a_declared_proxy_is_believed(client, people, settings, proxies, address, from_elsewhere):
    settings.TRUSTED_PROXIES = proxies
    for n in range(5):
        fail(client, people.owner.user.username, 1, headers={"X-Forwarded-For": f"198.51.100.{n}, 192.0.2.7"})
    assert AuditEvent.unscoped.get(action="Was locked out").detail == f"From {address}"
    assert give_password(client, "owner", headers={"X-Forwarded-For": "192.0.2.8"}).status_code == from_elsewhere


def test_a_password_typed_as_a_username_is_not_put_in_the_trail(client, trail):
    assert b"username or password is wrong" in give_password(client, "my secret words").content
    assert trail("Failed to sign in") == ["an unknown user"]


@pytest.mark.parametrize(("visits", "lasts"), [([59], True), ([61], False), ([50] * 14, True), ([50] * 15, False)])
def test_a_session_ends_after_an_idle_hour_or_twelve_in_all(people, monkeypatch, visits, lasts):
    client, now = people.esbn, time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    for minutes in visits:
        now += minutes * 60
        alive = is_signed_in(client)
    assert alive is lasts


def test_moving_to_another_phone_needs_the_password_and_voids_the_old_codes(people, app):
    key = shown(people.admin.get("/accounts/me/authenticator/"), "key")
    wrong = people.admin.post("/accounts/me/authenticator/", {"code": code_for(key), "password": "wrong"})
    assert b"not your current password" in wrong.content
    people.admin.post("/accounts/me/authenticator/", {"code": code_for(key), "password": PASSWORD})
    client = Client()
    give_password(client, "admin")
    codes = (code_for(app[0], 1), app[1][0], code_for(key, 1))
    assert [give_code(client, code).status_code for code in codes] == [200, 200, 302]


def test_new_recovery_codes_replace_the_old(client, people, app):
    page = people.admin.post("/accounts/me/recovery-codes/", {"password": PASSWORD}, follow=True)
    new = shown(page, "codes").split()
    assert shown(people.admin.get(page.request["PATH_INFO"]), "codes").split() == new  # a reload
    give_password(client, "admin")
    assert [give_code(client, code).status_code for code in (app[1][0], new[0])] == [200, 302]
