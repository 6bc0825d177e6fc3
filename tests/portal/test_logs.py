import json
import logging

import pytest
from django.core.exceptions import ImproperlyConfigured

from portal import logs

SECRET = "Zx9-hunter2_Zx9"


def record(message, error=None):
    cause = (type(error), error, None) if error else None
    return logging.LogRecord("portal.tests", logging.ERROR, "", 0, "%s", (message,), cause)


@pytest.mark.parametrize("formatter", [logs.JsonFormatter(), logs.PlainFormatter()])
@pytest.mark.parametrize(
    "text",
    [
        f"Cannot connect to redis://:{SECRET}@cache:6379/0",
        f"postgresql://portal:a@{SECRET}@db/portal",
        f"Authorization: Bearer {SECRET}",
        f"{{'HTTP_AUTHORIZATION': 'Basic {SECRET}'}}",
        f"username=a&new_password1={SECRET}&next=/",
        f'{{"token": "with spaces {SECRET}"}}',
        f"<QueryDict: {{'password': ['{SECRET}']}}>",
        f"Cookie: sessionid={SECRET}; other=1",
        f"GET /accounts/reset/MQ/{SECRET}/ 302",
        f"https://portal.example.org/accounts/invitation/{SECRET}",
        f"otpauth://totp/portal?secret={SECRET}",
    ],
)
def test_no_secret_reaches_a_log(formatter, text):
    for line in (formatter.format(record(text)), formatter.format(record("It failed.", ValueError(text)))):
        assert "hunter2" not in line
        assert logs.HIDDEN in line


def test_the_environments_secrets_are_hidden_wherever_they_stand(monkeypatch):
    monkeypatch.setenv("PORTAL_EMAIL_PASSWORD", SECRET)
    assert logs.redacted(f"Refused ({SECRET})") == "Refused ([hidden])"


def test_a_line_is_one_json_object_whatever_the_message_holds():
    made = record('344_S01_20260611_0001.xml\n"forged"')
    made.job_id = 7
    (line,) = logs.JsonFormatter().format(made).splitlines()
    assert json.loads(line).items() >= {"level": "error", "message": made.getMessage(), "job_id": 7}.items()


@pytest.mark.parametrize("name", ["PORTAL_LOG_FORMAT", "PORTAL_LOG_LEVEL"])
def test_a_wrong_setting_is_explained(monkeypatch, name):
    monkeypatch.setenv(name, "loud")
    with pytest.raises(ImproperlyConfigured, match=f"{name} is .* Set it to"):
        logs.configuration()
