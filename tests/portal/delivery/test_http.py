"""HEAD, ETag, Range and gzip, and which of them collect a file."""

import gzip
import hashlib

import pytest
from django.db import transaction

from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.operations.models import AuditEvent
from portal.store import blobs

CONTENT = b"".join(b"<n>%07d</n>" % n for n in range(50_000))
ETAG = f'"{hashlib.sha256(CONTENT).hexdigest()}"'


def first_chunk(response):
    """Take one chunk and hang up, as a server does when its client has gone."""
    chunk = next(response.streaming_content)
    response._iterator.close()
    return chunk


@pytest.fixture(params=["API", "web"])
def fetch(request, people):
    with transaction.atomic():
        (file,) = publisher.publish([publisher.Draft("344", "S01", blobs.write(CONTENT))])
    by_api = request.param == "API"
    client, url = (
        (people.owner.api, f"/api/v1/files/{file.pk}/content/") if by_api else (people.owner, f"/files/{file.pk}/")
    )

    def fetch(method="get", break_off=False, **headers):
        response = getattr(client, method)(url, headers=headers)
        response.body = first_chunk(response) if break_off else response.getvalue()
        file.refresh_from_db()
        response.collected = file.collected_at is not None
        return response

    return fetch


def test_an_answer_with_no_content_is_no_download(fetch):
    head, same, beyond = fetch("head"), fetch(if_none_match=ETAG), fetch(range="bytes=700000-")
    assert (head.status_code, head.body, head["Content-Length"], head["ETag"]) == (200, b"", "700000", ETAG)
    assert (same.status_code, same.body) == (304, b"")
    assert (beyond.status_code, beyond["Content-Range"], beyond.collected) == (416, "bytes */700000", False)
    assert not AuditEvent.unscoped.filter(action__startswith="Downloaded")


def test_ranges_collect_a_file_only_when_they_leave_no_gap(fetch):
    end = fetch(range="bytes=-100", accept_encoding="gzip")
    start = fetch(range="bytes=0-299999", if_range=ETAG)
    middle = fetch(range="bytes=300001-9999999")
    assert (end.status_code, end["Content-Range"], end.body) == (206, "bytes 699900-699999/700000", CONTENT[-100:])
    assert not middle.collected
    gap = fetch(range="bytes=300000-300000")
    assert (start.body + gap.body + middle.body, gap.collected) == (CONTENT, True)


def test_a_range_that_cannot_be_trusted_gets_the_whole_file(fetch):
    answers = [fetch(range=text) for text in ("bytes=5-1", "bytes=0-1,4-5", "bytes=-", "rows=1-2")]
    answers.append(fetch(range="bytes=5-", if_range='"another"'))
    assert {(one.status_code, one.body == CONTENT, one.collected) for one in answers} == {(200, True, True)}


def test_gzip_is_sent_to_those_who_take_it(fetch):
    packed = fetch(accept_encoding="br, gzip;q=0.5")
    assert (gzip.decompress(packed.body), packed["Content-Encoding"], packed.collected) == (CONTENT, "gzip", True)
    assert (int(packed["Content-Length"]), packed["ETag"]) == (len(packed.body), f"W/{ETAG}")
    assert fetch(accept_encoding="gzip;q=0, identity").body == CONTENT


def test_a_gzipped_reply_is_revalidated_by_its_own_etag_and_never_resumed_with_plain_bytes(fetch):
    for held in (ETAG, f"W/{ETAG}"):
        answers = [fetch(if_none_match=held, accept_encoding=coding) for coding in ("gzip", "identity")]
        assert [(one.status_code, one["ETag"]) for one in answers] == [(304, f"W/{ETAG}"), (304, ETAG)]
    resumed = fetch(range="bytes=100-", if_range=fetch(accept_encoding="gzip")["ETag"], accept_encoding="gzip")
    assert (resumed.status_code, gzip.decompress(resumed.body)) == (200, CONTENT)
    assert fetch(range="bytes=100-", accept_encoding="gzip")["ETag"] == ETAG


def test_a_download_that_breaks_off_is_collected_only_when_it_is_resumed(fetch):
    start = fetch(break_off=True)
    assert not start.collected
    assert AuditEvent.unscoped.get(action="Had a download break off").actor == "owner"
    rest = fetch(range=f"bytes={len(start.body) - 10}-")
    assert (start.body[:-10] + rest.body, rest.collected) == (CONTENT, True)


def test_a_download_that_breaks_off_in_its_last_chunk_is_not_collected(fetch):
    assert not fetch(break_off=True, accept_encoding="gzip").collected
    assert not fetch(range="bytes=0-599999").collected
    assert not fetch(break_off=True, range="bytes=600000-").collected
    assert fetch(range="bytes=650000-").collected


def test_a_zip_that_breaks_off_collects_none_of_its_files(people, files):
    ticked = {"id": [files[0].pk, files[2].pk]}
    first_chunk(people.owner.post("/files/zip/", ticked))
    assert not IssuedFile.unscoped.exclude(collected_at=None)
    people.owner.post("/files/zip/", ticked).getvalue()
    assert set(IssuedFile.unscoped.exclude(collected_at=None)) == {files[0], files[2]}
