"""On SQLite, what a request is told when a load holds the write lock for longer than it will wait."""

import sqlite3
from contextlib import closing, contextmanager

import pytest
from django.db import connection
from django.test import Client

from portal.accounts.models import ApiToken
from portal.operations.models import AuditEvent
from tests.support.authenticator import give_password
from tests.support.market import site

pytestmark = pytest.mark.usefixtures("transactional_db")
# A load on PostgreSQL holds up nothing.
IS_SQLITE = connection.vendor == "sqlite"


@contextmanager
def long_load():
    if not IS_SQLITE:
        yield
        return
    connection.cursor().execute("PRAGMA busy_timeout = 10")
    with closing(sqlite3.connect(connection.settings_dict["NAME"])) as load:
        load.execute("BEGIN IMMEDIATE")
        yield
    connection.close()


def test_a_write_is_answered_503_and_can_be_repeated(people):
    user, api = people.colleague.user, people.owner.api
    url = f"/accounts/users/{user.pk}/remove/"
    ApiToken.objects.update(last_used_at=None)  # so that its next use is stored
    with long_load():
        page, call = people.owner.post(url), api.get("/api/v1/files/")
    if IS_SQLITE:
        assert [(one.status_code, one["Retry-After"]) for one in (page, call)] == [(503, "30")] * 2
        assert ("busy with a long job" in page.text, call.json()["code"]) == (True, "busy")
        assert not AuditEvent.unscoped.filter(action="Removed a user").exists()
        page, call = people.owner.post(url), api.get("/api/v1/files/")
    assert (page.status_code, call.status_code) == (302, 200)
    assert AuditEvent.unscoped.filter(action="Removed a user").count() == 1


def test_a_session_that_cannot_be_saved_is_answered_503(people):
    signed_in, stranger = people.owner, Client(raise_request_exception=False)
    with long_load():
        answers = [give_password(stranger, "owner"), signed_in.get("/accounts/me/authenticator/")]
    assert [one.status_code for one in answers] == ([503, 503] if IS_SQLITE else [302, 200])


def test_pages_are_read_during_a_load(people, market):
    market.sites(site(10_000_000_001, "2025-01-01"))
    client = people.esbn
    with long_load():
        assert "10000000001" in client.get("/register/meter-points/").text
