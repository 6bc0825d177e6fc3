import re
from datetime import datetime, timedelta
from urllib.parse import urlsplit

import pytest
from django.core.management import CommandError
from django.test import Client

from portal.accounts import password_links, users
from portal.accounts.models import User
from tests.support import restoring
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
    assert b"Sign in as niamh" in choose(
        shown(people.owner.post("/accounts/users/invite/", INVITATION, follow=True), "link")
    )
    assert b"Ask your administrator" in client.get("/accounts/password/forgotten/").content
    assert not mailoutbox


def test_a_failing_mail_server_falls_back_to_the_link(people, mail_server, monkeypatch):
    def refuse(*arguments):
        raise ConnectionRefusedError

    monkeypatch.setattr(password_links, "send_mail", refuse)
    page = people.owner.post("/accounts/users/invite/", INVITATION, follow=True)
    assert b"did not accept the email" in page.content
    assert b"Sign in as niamh" in choose(shown(page, "link"))


def test_a_reset_tells_nothing_sends_once_ends_sessions_and_keeps_the_app(market, people, mail_server, client):
    first_sign_in(Client(), people.owner.user.username)
    for email in ("nobody@example.org", "OWNER@example.org", "owner@example.org"):
        assert b"If that" in client.post("/accounts/password/forgotten/", {"email": email}, follow=True).content
    market.work()
    (email,) = mail_server
    assert is_signed_in(people.owner)
    choose(email.body)
    assert not is_signed_in(people.owner)
    assert give_password(client, "owner", NEW).url == "/accounts/sign-in/code/"


def test_a_link_lapses_after_three_days(market, monkeypatch):
    printed = market.command("create_admin", "first", "first@example.org")
    later = datetime.now() + timedelta(days=3, minutes=1)  # noqa: DTZ005  Django's tokens use a naive clock.
    monkeypatch.setattr(password_links.TOKENS, "_now", lambda: later)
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
    assert b"not your current" in people.auditor.post("/accounts/me/password/", form | {"password": "x"}).content
    assert is_signed_in(elsewhere)
    people.auditor.post("/accounts/me/password/", form | {"password": PASSWORD})
    assert (is_signed_in(people.auditor), is_signed_in(elsewhere)) == (True, False)
    assert give_password(client, "auditor", NEW).status_code == 302
    assert trail("Changed their password") == ["auditor"]


def works(text):
    return Client().get(urlsplit(re.search(r"https?://\S+", text)[0]).path).status_code == 302


def test_only_the_latest_link_works_whoever_made_it(market, people, mail_server, client):
    new_link = f"/accounts/users/{people.colleague.user.pk}/password-link/"
    people.owner.post(new_link)
    people.owner.post(new_link)
    assert [works(email.body) for email in mail_server] == [False, True]
    client.post("/accounts/password/forgotten/", {"email": "colleague@example.org"})
    market.work()
    assert [works(email.body) for email in mail_server] == [False, False, True]
    assert "Your password has not changed" in mail_server[-1].body
    printed = market.command("recover_user", "colleague")
    assert (works(mail_server[-1].body), works(printed)) == (False, True)


def test_correcting_an_invited_users_address_sends_a_new_link_there(people, mail_server):
    people.owner.post("/accounts/users/invite/", INVITATION)
    edit = f"/accounts/users/{User.objects.get(username='niamh').pk}/edit/"
    for email in ("right@example.org", "niamh@example.org"):
        people.owner.post(edit, INVITATION | {"email": email})
    people.owner.post(edit, INVITATION | {"first_name": "Niamh"})
    people.owner.post(f"/accounts/users/{people.colleague.user.pk}/edit/", INVITATION)  # who has a password
    assert [(*email.to, works(email.body)) for email in mail_server] == [
        ("niamh@example.org", False),
        ("right@example.org", False),
        ("niamh@example.org", True),
    ]


def test_a_restored_user_is_told_that_their_password_is_gone(people, mail_server):
    for action in ("remove", "restore"):
        people.owner.post(f"/accounts/users/{people.colleague.user.pk}/{action}/")
    (email,) = mail_server
    assert "no longer works" in email.body
    assert "set up an authenticator app" in email.body
    assert "has not changed" not in email.body


@pytest.mark.parametrize("event", ["manager removed", "manager moved", "user promoted", "restore"])
def test_a_link_that_a_manager_saw_survives_a_reload_but_not_its_cause(people, ids_put_back, event):
    page = people.owner.post("/accounts/users/invite/", INVITATION, follow=True)
    link = shown(page, "link")
    assert (shown(people.owner.get(page.request["PATH_INFO"]), "link"), works(link)) == (link, True)
    owner, niamh, admin = people.owner.user, User.objects.get(username="niamh"), people.admin.scope
    {
        "manager removed": lambda: users.remove(owner, admin),
        "manager moved": lambda: users.change(owner, users.Details(owner.email, owner.role, ["S02"]), admin),
        "user promoted": lambda: users.change(niamh, users.Details(niamh.email, "esbn"), admin),
        "restore": restoring.restore,
    }[event]()
    assert not works(link)
