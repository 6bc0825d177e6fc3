import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client


@pytest.mark.parametrize("path", ["/", "/files/?download=csv", "/nowhere/", "/admin/", "/api/v1/files/"])
def test_nothing_private_is_cached_and_the_policy_is_strict(people, path):
    headers = people.admin.get(path).headers
    assert "no-store" in headers["Cache-Control"]
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self'; style-src 'self';")
    assert "unsafe" not in headers["Content-Security-Policy"]


def test_static_files_can_be_cached(client):
    assert "max-age" in client.get("/static/web/portal.css").headers["Cache-Control"]


def test_in_service_everything_but_the_probes_is_https(db, settings):
    settings.SECURE_SSL_REDIRECT = True
    assert Client().get("/files/").url == "https://testserver/files/"
    assert Client().get("/health").status_code == 200
    assert "max-age=31536000" in Client().get("/accounts/sign-in/", secure=True).headers["Strict-Transport-Security"]


def test_a_stranger_cannot_send_a_large_form(client, db):
    assert client.post("/accounts/sign-in/", {"file": SimpleUploadedFile("big", b"x" * 70_000)}).status_code == 400
