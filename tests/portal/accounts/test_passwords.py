import re
from datetime import datetime, timedelta
from urllib.parse import urlsplit

import pytest
from django.contrib.auth.tokens import default_token_generator
from django.core.management import CommandError
from django.test import Client

from portal.accounts import password_links
from tests.support.authenticator import first_sign_in, give_password, is_signed_in, shown
from tests.support.people import PASSWORD, signed_in

NEW = "four quite unrelated words"
INVITATION = {"username": "Niamh", "email": "niamh@example.org", "role": "supplier", "supplier_ids": ["S01"]}


def choose(text, password=NEW):
    """Opens the link in some text, and gives a password."""
    client, path = Client(), urlsplit(re.search(r"https?://\S+", text)[0]).path
    opened = client.get(path)
    form = {"new_password1": password, "new_password2": password}
    return client.post(opened.url, form, follow=True).content if opened.status_code == 302 else opened.content


def test_the_first_administrator_comes_from_a_command(market, client):
    printed = market.command("create_admin", "first", "first@example.org")
    assert b"Sign in as first" in choose(printed.splitlines()[-1])
    first_sign_in(client, "first", NEW)
    assert client.get("/accounts/users/invite/").status_code == 200
    assert b"no longer works" in choose(printed)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("the server", "a@example.org"), "No spaces"), (("ADMIN", "a@example.org"), "taken"), (("a", "b"), "email")],
)
def test_create_admin_names_what_is_wrong(market, people, arguments, cause):
    assert people.admin
    with pytest.raises(CommandError, match=cause):
        market.command("create_admin", *arguments)


def test_djangos_own_command_points_to_ours(market):
    with pytest.raises(CommandError, match="create_admin"):
        market.command("createsuperuser")


def test_the_server_recovers_an_administrator_who_has_lost_everything(market, people, client):
    first_sign_in(Client(), people.admin.user.username)
    for _ in range(5):
        give_password(client, "admin", "wrong")
    choose(market.command("recover_user", "admin", "--authenticator"))
    assert give_password(client, "admin", NEW).url == "/accounts/sign-in/set-up/"


def test_an_invitation_goes_by_email_and_the_link_is_not_shown(people, mail_server, client):
    page = people.owner.post("/accounts/users/invite/", INVITATION, follow=True)
    (email,) = mail_server
    assert email.to == ["niamh@example.org"]
    assert "https://portal.example/accounts/password/" in email.body
    assert b"/accounts/password/" not in page.content
    choose(email.body)
    first_sign_in(client, "niamh", NEW)
    assert is_signed_in(client)


def test_with_no_mail_server_the_administrator_copies_the_link(people, client, mailoutbox):
    assert b"Sign in as niamh" in choose(shown(people.owner.post("/accounts/users/invite/", INVITATION), "link"))
    assert b"Ask your administrator" in client.get("/accounts/password/forgotten/").content
    assert not mailoutbox


def test_a_failing_mail_server_falls_back_to_the_link(people, mail_server, monkeypatch):
    def refuse(*arguments):
        raise ConnectionRefusedError

    monkeypatch.setattr(password_links, "send_mail", refuse)
    page = people.owner.post("/accounts/users/invite/", INVITATION)
    assert b"did not take the email" in page.content
    assert b"Sign in as niamh" in choose(shown(page, "link"))


def test_a_reset_tells_nothing_sends_once_ends_sessions_and_keeps_the_app(market, people, mail_server, client):
    first_sign_in(Client(), people.owner.user.username)
    for email in ("nobody@example.org", "OWNER@example.org", "owner@example.org"):
        assert b"If that is" in client.post("/accounts/password/forgotten/", {"email": email}, follow=True).content
    market.work()
    (email,) = mail_server
    assert is_signed_in(people.owner)
    choose(email.body)
    assert not is_signed_in(people.owner)
    assert give_password(client, "owner", NEW).url == "/accounts/sign-in/code/"


def test_a_link_lapses_after_three_days(market, monkeypatch):
    printed = market.command("create_admin", "first", "first@example.org")
    later = datetime.now() + timedelta(days=3, minutes=1)  # noqa: DTZ005  Django's tokens use a naive clock.
    monkeypatch.setattr(default_token_generator, "_now", lambda: later)
    assert b"no longer works" in choose(printed)


@pytest.mark.parametrize(
    ("password", "cause"),
    [
        ("x7!kq93m#pa", b"too short"),
        ("1q2w3e4r5t6y", b"too common"),
        ("839201748392011", b"entirely numeric"),
        ("first@example.org", b"too similar"),
    ],
)
def test_weak_passwords_are_refused(market, password, cause):
    assert cause in choose(market.command("create_admin", "first", "first@example.org"), password)


def test_changing_a_password_signs_out_everywhere_else(people, client, trail):
    elsewhere, form = signed_in(people.auditor.user), {"new_password1": NEW, "new_password2": NEW}
    assert b"not your present" in people.auditor.post("/accounts/me/password/", form | {"password": "x"}).content
    assert is_signed_in(elsewhere)
    people.auditor.post("/accounts/me/password/", form | {"password": PASSWORD})
    assert (is_signed_in(people.auditor), is_signed_in(elsewhere)) == (True, False)
    assert give_password(client, "auditor", NEW).status_code == 302
    assert trail("Changed their password") == ["auditor"]
