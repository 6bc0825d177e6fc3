import hashlib
import threading

import pytest
from django.db import connection, transaction

from portal.intake import limits, uploads
from portal.intake.models import Load
from portal.refusal import Refusal
from portal.register.models import Supplier
from tests.support.market import body, csv_rows

GOOD = b"Supplier ID,Name\nS07,Seven\n"


def send(client, content=GOOD, query="kind=suppliers", content_type="text/csv"):
    return client.api.generic("POST", f"/api/v1/loads/?name=feed.csv&{query}", content, content_type)


@pytest.mark.parametrize("content_type", ["application/octet-stream", "application/x-www-form-urlencoded"])
def test_a_file_is_taken_and_its_state_can_be_followed(people, market, content_type, settings):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 10  # which a body that was read whole would break
    sent = send(people.esbn, GOOD, f"kind=suppliers&sha256={hashlib.sha256(GOOD).hexdigest()}", content_type)
    assert (sent.status_code, sent.json()["state"]) == (202, "queued")
    market.work()
    status = people.esbn.api.get(sent["Location"]).json()
    assert (status["state"], status["rows"], status["sender"]) == ("loaded", 1, "esbn")
    assert Supplier.unscoped.get(pk="S07").name == "Seven"
    assert people.esbn.api.get("/api/v1/loads/").json()["results"] == [status]
    assert people.nie.api.get(sent["Location"]).status_code == 404


def test_a_refused_file_gives_its_problems_and_staff_are_told(people, market):
    place = send(people.esbn, GOOD + b"LONG,Eight\n")["Location"]
    market.work()
    assert people.esbn.api.get(place).json()["state"] == "refused"
    (problem,) = people.esbn.api.get(f"{place}problems/").json()["results"]
    assert (problem["row"], problem["column"], problem["severity"]) == (3, "Supplier ID", "fault")
    assert [bool(row["Problem"]) for row in csv_rows(body(people.esbn.api.get(f"{place}report/")))] == [False, True]
    assert "feed.csv was refused" in people.esbn.get("/").text


def test_what_cannot_be_taken_is_explained_and_not_kept(people, monkeypatch):
    assert [send(client).status_code for client in (people.owner, people.auditor)] == [403, 403]
    for answer, cause in [
        (send(people.nie, query="kind=meter-reads"), "Your role cannot load"),
        (send(people.esbn, query="kind=poems"), "no kind of file called"),
        (send(people.esbn, b""), "Content-Length"),
        (send(people.esbn, content_type="multipart/form-data; boundary=x"), "not a form"),
        (send(people.esbn, query=f"kind=suppliers&sha256={'0' * 64}"), "not the one given"),
    ]:
        assert (answer.status_code, cause in answer.json()["message"]) == (400, True)
    with pytest.raises(Refusal, match="20 of the file's 27 bytes were received"):
        uploads.upload("suppliers", "cut.csv", len(GOOD), [GOOD[:20]], people.esbn.scope)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    assert "larger than the limit" in send(people.esbn).json()["message"]
    assert not Load.unscoped.exclude(actor="the server").exists()


@pytest.mark.usefixtures("transactional_db")
def test_the_cursor_never_passes_a_load_that_commits_late(people):
    client, begun, may_end = people.esbn, threading.Event(), threading.Event()

    def slow_command():
        with transaction.atomic():
            Load.unscoped.create(kind="suppliers", name="slow.csv", market="ROI", size=0)
            begun.set()
            if connection.vendor == "postgresql":  # SQLite has one writer, so nothing can overtake it
                may_end.wait(120)
        connection.close()

    assert send(client).status_code == 202
    (thread := threading.Thread(target=slow_command)).start()
    try:
        assert begun.wait(120)
        assert send(client).status_code == 202
        first = client.api.get("/api/v1/loads/").json()
    finally:
        may_end.set()
        thread.join()
    rest = client.api.get("/api/v1/loads/", {"cursor": first["cursor"]}).json()
    assert [load["name"] for load in first["results"] + rest["results"]] == ["feed.csv", "slow.csv", "feed.csv"]
    assert first["results"]
