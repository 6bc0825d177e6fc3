import os
import runpy
import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured

from portal.service import supervisor
from tests.support.processes import ROOT


@pytest.fixture
def settings_with(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("PORTAL_")]:
        monkeypatch.delenv(name)

    def read(**variables):
        for name, value in {"PORTAL_DATA_DIR": str(tmp_path), **variables}.items():
            monkeypatch.setenv(name, value)
        return runpy.run_path(str(ROOT / "portal/settings.py"))

    return read


def python(*arguments):
    environment = os.environ | {"DJANGO_SETTINGS_MODULE": "portal.settings"}
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, env=environment, capture_output=True, text=True)


@pytest.mark.installation
def test_the_defaults_pass_djangos_deployment_checks(settings_with, monkeypatch):
    monkeypatch.delenv("DATABASE_URL", raising=False)  # the check connects, and the tests use only copies of that store
    settings_with()
    done = python("manage.py", "check", "--deploy", "--fail-level", "WARNING")
    assert (done.returncode, done.stdout.strip()) == (0, "System check identified no issues (0 silenced).")


@pytest.mark.installation
def test_a_batch_command_does_not_load_the_api_or_ssh():
    done = python("-c", "import django, sys; django.setup(); print(*sys.modules)")
    assert "portal.accounts.models" in done.stdout.split()
    assert not {"rest_framework", "drf_spectacular", "asyncssh", "segno"} & set(done.stdout.split())


@pytest.mark.installation
def test_a_wrong_setting_stops_a_command_with_one_line(monkeypatch):
    monkeypatch.setenv("PORTAL_PROXIES", "nginx")
    done = python("manage.py", "migrate")
    assert (done.returncode, done.stderr) == (1, "PORTAL_PROXIES is 'nginx'. Set it to a whole number, 0 or more.\n")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PORTAL_URL", "portal.example"),
        ("PORTAL_URL", "http://portal.example"),
        ("PORTAL_URL", "https://portal.example/market"),
        ("PORTAL_HOSTS", "*"),
        ("PORTAL_HOSTS", "https://portal.example"),
        ("PORTAL_SECRET_KEY", "short"),
        ("PORTAL_SFTP_PORT", "70000"),
        ("PORTAL_SFTP_ADDRESS", "sftp://portal.example"),
        ("PORTAL_EMAIL_HOST", "mail.example:25"),
        ("PORTAL_EMAIL_USER", "with-no-password"),
        ("PORTAL_EMAIL_SECURITY", "ssl"),
        ("PORTAL_EMAIL_FROM", "nobody"),
        ("PORTAL_EMAIL_FROM", "Portal, ESBN <portal@example.ie>"),
        ("PORTAL_EMAIL_FROM", "Portal <portal@example.ie"),
        ("PORTAL_EMAIL_FROM", "Portal portal@example.ie"),
        ("PORTAL_SESSION_HOURS", "0"),
        ("PORTAL_BACKUP_RECIPIENT", "age1mistyped"),
        ("PORTAL_FILES_DIR", "/dev/null/files"),
        ("DATABASE_URL", "mysql://127.0.0.1/portal"),
        ("DATABASE_URL", "postgresql://127.0.0.1/portal?isolation_level=3"),
        ("REDIS_URL", "rediss://127.0.0.1/0?ssl_cert_reqs=yes"),
        ("REDIS_URL", "redis://127.0.0.1:port/0"),
    ],
)
def test_a_wrong_setting_is_named(settings_with, name, value):
    with pytest.raises(ImproperlyConfigured, match=name):
        settings_with(**{name: value})


def test_a_mail_password_that_smtplib_cannot_send_is_named(settings_with):
    with pytest.raises(ImproperlyConfigured, match="PORTAL_EMAIL_PASSWORD must be ASCII"):
        settings_with(PORTAL_EMAIL_HOST="127.0.0.1", PORTAL_EMAIL_USER="portal", PORTAL_EMAIL_PASSWORD="pásfhocal")


@pytest.mark.installation
def test_a_request_waits_a_minute_for_sqlite_and_a_command_ten(settings_with, monkeypatch):
    monkeypatch.delenv("DATABASE_URL", raising=False)
    assert settings_with()["DATABASES"]["default"]["OPTIONS"]["timeout"] == 600
    query = "print(connection.cursor().execute('PRAGMA busy_timeout').fetchone()[0])"
    assert python("-c", f"import portal.wsgi; from django.db import connection; {query}").stdout == "60000\n"


def test_the_url_or_the_hosts_is_enough(settings_with):
    assert settings_with(PORTAL_HOSTS="a.example, b.example")["PORTAL_URL"] == "https://a.example"
    values = settings_with(PORTAL_URL="https://Portal.example:8443/")
    assert values["ALLOWED_HOSTS"] == ["portal.example", "a.example", "b.example", "localhost", "127.0.0.1"]
    assert values["CSRF_TRUSTED_ORIGINS"] == ["https://portal.example:8443"]
    assert settings_with(PORTAL_DEMO="1")["ALLOWED_HOSTS"] == ["localhost", "127.0.0.1"]


def test_one_proxy_is_assumed_outside_the_demo(settings_with):
    def proxies(**variables):
        values = settings_with(**variables)
        return values["TRUSTED_PROXIES"], values["SECURE_PROXY_SSL_HEADER"]

    assert proxies() == (1, ("HTTP_X_FORWARDED_PROTO", "https"))
    assert proxies(PORTAL_DEMO="1") == proxies(PORTAL_DEMO="0", PORTAL_PROXIES="0") == (0, None)


def test_a_web_server_that_other_machines_can_reach_needs_the_number_of_proxies(monkeypatch):
    monkeypatch.delenv("PORTAL_PROXIES", raising=False)
    for host in ("127.0.0.1", "::1", "localhost"):
        assert "--bind" in supervisor.web(host, 8000)
    for host in ("0.0.0.0", "::", "", "192.0.2.1", "portal.example"):
        with pytest.raises(ImproperlyConfigured, match="PORTAL_PROXIES must be set"):
            supervisor.services(host, 8000)
    monkeypatch.setenv("PORTAL_PROXIES", "0")
    assert "0.0.0.0:8000" in supervisor.web("0.0.0.0", 8000)


def test_the_demos_links_have_its_port_and_stay_on_loopback(settings_with):
    assert settings_with(PORTAL_DEMO="1", PORTAL_URL="http://127.0.0.1:8123")["PORTAL_URL"] == "http://127.0.0.1:8123"
    assert settings_with(PORTAL_URL="https://portal.example")["PORTAL_URL"] == "http://127.0.0.1:8000"


def test_single_sign_on_needs_a_whole_provider_and_a_way_in_when_it_is_down(settings_with):
    with pytest.raises(ImproperlyConfigured, match="needs all of"):
        settings_with(PORTAL_SSO_REQUIRED="1")
    client = {"PORTAL_SSO_CLIENT_ID": "portal", "PORTAL_SSO_CLIENT_SECRET": "secret"}
    for issuer in ("http://login.example", "login.example", "https://login.example/.well-known/openid-configuration"):
        with pytest.raises(ImproperlyConfigured, match="PORTAL_SSO_ISSUER is"):
            settings_with(PORTAL_SSO_ISSUER=issuer, **client)
    with pytest.raises(ImproperlyConfigured, match="needs PORTAL_SSO_LOCAL_ADMIN"):
        settings_with(PORTAL_SSO_ISSUER="https://login.example/Staff/")
    values = settings_with(PORTAL_SSO_LOCAL_ADMIN="Root")
    assert (values["SSO_ISSUER"], values["SSO_LOCAL_ADMIN"]) == ("https://login.example/Staff/", "root")


def test_the_secret_is_made_once_and_kept_private(settings_with, tmp_path):
    assert settings_with()["SECRET_KEY"] == settings_with()["SECRET_KEY"]
    assert (tmp_path / "secret-key").stat().st_mode & 0o777 == 0o600
