import base64
from importlib import import_module

import pytest
from django.apps import apps
from django.contrib.sessions.models import Session
from django.core.management import CommandError
from django.test import Client
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal import environment
from portal.accounts import second_factor
from tests.support import authenticator

NEW_KEY = "another key, as long as the settings ask that it should be"


def signs_in(key, steps_ahead=1):
    authenticator.give_password(client := Client(), "esbn")
    authenticator.give_code(client, authenticator.code_for(key, steps_ahead))
    return authenticator.is_signed_in(client)


def test_an_apps_key_is_never_stored_in_plain(people):
    client, user = Client(), people.esbn.user
    key = authenticator.shown(authenticator.give_password(client, "esbn", follow=True), "key")
    in_hex = base64.b32decode(key.replace(" ", "")).hex()
    assert in_hex not in str([session.get_decoded() for session in Session.objects.all()])
    client.post("/accounts/sign-in/set-up/", {"code": authenticator.code_for(key)})
    assert signs_in(key)
    assert in_hex not in TOTPDevice.objects.get(user=user).key


def test_the_upgrade_seals_keys_that_then_still_work(people):
    TOTPDevice.objects.create(user=people.esbn.user, key="ab" * 20)
    import_module("portal.accounts.migrations.0003_sealed_keys").seal_keys(apps, None)
    assert "abab" not in TOTPDevice.objects.get().key
    assert signs_in(base64.b32encode(b"\xab" * 20).decode(), 0)


def test_a_rotation_loses_no_app_and_no_file_password(people, market, settings, tmp_path):
    user = people.esbn.user
    key, codes = authenticator.first_sign_in(Client(), "esbn")
    password = market.command("cssp_password", "S01").splitlines()[-1]
    (tmp_path / "secret-key.old").write_text(f"{settings.SECRET_KEY}\n")
    settings.SECRET_KEY = NEW_KEY
    with pytest.raises(CommandError, match=r"(?s)nothing has changed.*app of esbn.*password of S01"):
        market.command("reseal_secrets")
    assert not signs_in(key)
    assert second_factor.accepts(user, codes[0])

    settings.SECRET_KEY_FALLBACKS = environment.old_secret_keys(tmp_path)
    assert "present key: 2." in market.command("reseal_secrets")
    settings.SECRET_KEY_FALLBACKS = []
    assert signs_in(key)
    assert market.command("cssp_password", "S01").splitlines()[-1] == password
