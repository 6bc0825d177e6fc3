import hashlib

from django.db import transaction

from portal.delivery import publisher
from portal.operations.models import AuditEvent
from portal.store import blobs
from tests.support.market import body


def names(client, **query):
    return [file["name"] for file in client.api.get("/api/v1/files/", query).json()["results"]]


def test_a_cursor_gives_each_file_once_and_outlasts_the_end_of_the_list(people, files):
    def after(cursor):
        page = people.owner.api.get("/api/v1/files/", {"cursor": cursor, "limit": 2}).json()
        return [file["id"] for file in page["results"]], page["more"], page["cursor"]

    *page, cursor = after("")
    assert page == [[files[0].pk, files[1].pk], True]
    *page, cursor = after(cursor)
    assert page == [[files[2].pk], False]
    assert after(cursor) == ([], False, cursor)
    with transaction.atomic():
        (later,) = publisher.publish([publisher.Draft("301", "S01", blobs.write(b"<later/>"))])
    assert after(cursor)[0] == [later.pk]


def test_filters(people, files):
    assert names(people.agent, type="345") == [files[2].name]
    assert names(people.agent, recipient="s02") == [files[3].name]
    assert names(people.owner, recipient="S02") == []


def test_a_download_matches_its_listing_and_is_recorded(people, files):
    listed = people.owner.api.get(f"/api/v1/files/{files[0].pk}/").json()
    response = people.owner.api.get(listed["download"], headers={"Accept": "application/xml"})
    assert body(response) == b"<first/>"
    assert (listed["size"], listed["sha256"]) == (8, hashlib.sha256(b"<first/>").hexdigest())
    assert people.owner.api.get(f"/api/v1/files/{files[0].pk}/").json()["collected_at"]
    assert AuditEvent.unscoped.get(action="Downloaded a file").detail == "By API"


def test_only_the_recipient_acknowledges_and_only_once(people, files):
    url = f"/api/v1/files/{files[0].pk}/acknowledge/"
    assert [who.api.post(url).status_code for who in (people.outsider, people.esbn, people.auditor)] == [404, 400, 403]
    assert names(people.owner, acknowledged="true") == []
    first = people.owner.api.post(url).json()["acknowledged_at"]
    assert first
    assert people.colleague.api.post(url).json()["acknowledged_at"] == first
    assert names(people.owner, acknowledged="false") == [files[1].name, files[2].name]
    assert AuditEvent.unscoped.get(action="Acknowledged a file").actor == "owner"
