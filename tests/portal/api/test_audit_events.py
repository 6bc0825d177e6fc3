"""The audit trail by API, whose cursor must miss nothing."""

import threading

import pytest
from django.db import connection, transaction

from portal.operations import audit
from tests.support.restoring import counters_put_back, lost

PATH, ACTION = "/api/v1/audit-events/", "Did a test"


def follow(person, cursor=""):
    """The subjects of this module's events after a cursor, read two at a time, and the last cursor."""
    subjects, more = [], True
    while more:
        page = person.api.get(PATH, {"cursor": cursor, "limit": 2}).json()
        subjects += [event["subject"] for event in page["results"] if event["action"] == ACTION]
        cursor, more = page["cursor"], page["more"]
    return subjects, cursor


def test_an_auditor_reads_all_staff_their_market_and_a_supplier_none(people):
    audit.record_each("a test", ACTION, [("south", "ROI"), ("north", "NI"), ("neither", "")])
    assert follow(people.auditor)[0] == ["south", "north", "neither"]
    assert follow(people.nie)[0] == ["north"]
    assert people.owner.api.get(PATH).status_code == 403


def test_a_cursor_from_before_a_restore_gets_all_that_follows_it(people, tmp_path, monkeypatch):
    monkeypatch.setattr("portal.accounts.confirmation.suspend_all", lambda: None)
    auditor = people.auditor
    follow(auditor)
    with counters_put_back():
        with lost(tmp_path):
            audit.record_each("a test", ACTION, [("lost", "")] * 5)
            _, cursor = follow(auditor)
        audit.record("a test", ACTION, "after")
        events = auditor.api.get(PATH, {"cursor": cursor}).json()["results"]
    assert [(event["action"], event["subject"]) for event in events] == [
        ("Restored a back-up", "a back-up"),
        (ACTION, "after"),
    ]


@pytest.mark.usefixtures("transactional_db")
def test_the_cursor_never_passes_an_event_that_commits_late(people):
    auditor, is_postgresql, locks = people.auditor, connection.vendor == "postgresql", []
    _, cursor = follow(auditor)

    def slow_job(write):
        with transaction.atomic():
            with transaction.atomic():
                write()
                transaction.set_rollback(True)
            for _ in range(3):
                write()
            if is_postgresql:  # SQLite has one writer, so nothing can overtake it
                held = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"
                locks.append(connection.cursor().execute(held).fetchone()[0])
                begun.set()
                may_end.wait(120)
        begun.set()
        connection.close()

    for write in (lambda: audit.record("a", ACTION, "slow"), lambda: audit.record_each("a", ACTION, [("slow", "")])):
        begun, may_end = threading.Event(), threading.Event()
        (thread := threading.Thread(target=slow_job, args=[write])).start()
        try:
            assert begun.wait(120)
            audit.record("a test", ACTION, "quick")
            first, cursor = follow(auditor, cursor)
        finally:
            may_end.set()
            thread.join()
        rest, cursor = follow(auditor, cursor)
        assert first + rest == ["slow", "slow", "slow", "quick"]
    assert locks == [1, 1] * is_postgresql
