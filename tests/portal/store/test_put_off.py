import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

import pytest
from django.db import connection, transaction
from django.http import HttpResponse
from django.utils import timezone

from portal.operations import audit
from portal.operations.models import AuditEvent
from portal.service import tasks
from portal.store import put_off, write_queue, write_spool
from portal.web import busy_store
from tests.support.long_load import long_load

pytestmark = pytest.mark.usefixtures("transactional_db")


def note(text):
    put_off.do(audit.record_at, "notes", actor="a test", action=text)


def stored():
    return list(AuditEvent.unscoped.order_by("id").values_list("action", flat=True))


def on_its_own_connection(function, *arguments):
    try:
        return function(*arguments)
    finally:
        connection.close()


@pytest.mark.parametrize("spell", [0, 60])
def test_writes_keep_their_order_and_their_times(monkeypatch, spell):
    monkeypatch.setattr(put_off, "_SPELL_SECONDS", spell)
    with long_load():
        for text in "abc":
            note(text)
    ended = timezone.now()
    note("d")
    tasks.apply_put_off_writes()
    assert stored() == list("abcd")
    assert AuditEvent.unscoped.filter(at__lt=ended).count() == 3
    assert write_spool.is_empty()


def test_a_kill_before_or_after_the_commit_neither_loses_nor_doubles(monkeypatch):
    with long_load():
        note("a")
    with suppress(KeyboardInterrupt), transaction.atomic():
        note("never committed")
        raise KeyboardInterrupt
    with monkeypatch.context() as killed:
        killed.setattr(write_spool, "remove", lambda names: None)
        note("b")
    assert put_off.waiting("notes") == []
    put_off.catch_up(0)
    with long_load():
        note("c")
    put_off.catch_up(0)
    assert stored() == list("abc")


def test_a_write_is_not_lost_behind_a_query_that_is_still_being_read():
    for text in "abc":
        note(text)
    with long_load():
        note("d")
    rows = AuditEvent.unscoped.iterator(1)
    next(rows)
    with ThreadPoolExecutor(1) as other:
        other.submit(on_its_own_connection, put_off.catch_up, 0).result()
    note("e")
    rows.close()
    put_off.catch_up(0)
    assert stored() == list("abcde")


def test_a_write_that_fails_holds_up_no_other(settings, tmp_path):
    settings.DATA_DIR = tmp_path
    with long_load():
        with suppress(TypeError):  # at once on PostgreSQL
            put_off.do(audit.record_at, unknown="argument")
        note("a")
    put_off.catch_up(0)
    assert stored() == ["a"]
    assert len(list(tmp_path.glob("put-off/*.failed"))) == (connection.vendor == "sqlite")


def test_turns_see_each_others_writes_while_the_store_comes_and_goes():
    def count_one(_):
        with put_off.turn("notes"):
            seen = [write.arguments["action"] for write in put_off.waiting("notes")] + stored()
            note(str(max(map(int, seen), default=0) + 1))

    with ThreadPoolExecutor(4) as server:
        with long_load():
            counts = [server.submit(on_its_own_connection, count_one, n) for n in range(40)]
            counts[10].result()
        assert [count.result() for count in counts] == [None] * 40
    put_off.catch_up(0)
    assert stored() == [str(n) for n in range(1, 41)]


def test_changes_that_wait_for_a_load_leave_threads_free_and_hold_up_no_put_off_write(monkeypatch, rf):
    monkeypatch.setattr(busy_store, "PLACES", 1)
    monkeypatch.setattr(busy_store, "STUCK_SECONDS", 0)
    is_sqlite, came = connection.vendor == "sqlite", threading.Event()

    def change(request):
        came.set()
        with transaction.atomic():
            audit.record("a test", "a change")
        return HttpResponse()

    server = busy_store.BusyStoreMiddleware(lambda asked: server.process_view(asked, change, (), {}) or change(asked))
    with ThreadPoolExecutor(2) as threads, long_load():
        posts = [threads.submit(on_its_own_connection, server, rf.post("/api/v1/")) for _ in range(2)]
        first = next(as_completed(posts)).result()
        assert (first.status_code, first.get("Retry-After")) == ((503, "30") if is_sqlite else (200, None))
        came.wait()
        while is_sqlite and not write_queue._is_anyone_waiting():
            pass
        note("a download")
        assert server.process_view(rf.post("/"), busy_store.never_waits(lambda request: None), (), {}) is None
    assert server(rf.post("/api/v1/")).status_code == 200
    assert sorted(stored()) == ["a change"] * (2 if is_sqlite else 3) + ["a download"]
