from collections import Counter

import pytest

from portal.accounts.models import ApiToken
from portal.delivery.models import IssuedFile
from portal.operations.models import AuditEvent
from portal.store import put_off
from tests.support.long_load import long_load
from tests.support.market import body
from tests.support.pages import listed, words


@pytest.mark.django_db(transaction=True)
def test_files_are_fetched_and_marked_during_a_load_and_recorded_once(people, files):
    web, api, other, auditor = people.owner, people.owner.api, people.outsider.api, people.auditor
    ApiToken.objects.update(last_used_at=None)
    earlier = AuditEvent.unscoped.latest("id").pk

    def seen():
        unacknowledged = api.get("/api/v1/files/?acknowledged=false").json()["results"]
        return listed(web, "/files/?state=new", "File"), listed(web, "/files/", "State"), unacknowledged

    with long_load():
        assert body(web.get(f"/files/{files[0].pk}/")) == b"<first/>"
        assert "Files to collect: 2" in words(web.get("/"))
        assert body(web.post("/files/zip/", {"id": [files[0].pk]})).startswith(b"PK")
        assert body(api.get(f"/api/v1/files/{files[1].pk}/content/")) == b"<second/>"
        answers = [api.post(f"/api/v1/files/{files[1].pk}/acknowledge/").json() for _ in range(2)]
        assert answers[0]["acknowledged_at"]
        assert answers[0] == answers[1]
        halves = [other.get(f"/api/v1/files/{files[3].pk}/content/", HTTP_RANGE=f"bytes={r}") for r in ("0-3", "4-")]
        assert b"".join(map(body, halves)) == b"<other/>"
        assert body(auditor.get(f"/files/{files[2].pk}/")) == b"<third/>"
        assert auditor.get("/operations/audit/?download=csv").streaming
        during = seen()
    assert during[:2] == ([files[2].name], ["Not collected", "Acknowledged", "Collected"])
    assert [file["id"] for file in during[2]] == [files[0].pk, files[2].pk]
    put_off.catch_up(0)
    assert seen() == during
    assert api.get(f"/api/v1/files/{files[1].pk}/").json() == answers[0]
    assert set(IssuedFile.unscoped.exclude(collected_at=None)) == {files[0], files[1], files[3]}
    assert not ApiToken.objects.filter(last_used_at=None).exists()
    assert Counter(AuditEvent.unscoped.filter(id__gt=earlier).values_list("actor", "action")) == {
        ("owner", "Downloaded a file"): 3,
        ("owner", "Acknowledged a file"): 1,
        ("outsider", "Downloaded part of a file"): 2,
        ("auditor", "Downloaded a file"): 1,
        ("auditor", "Downloaded the audit trail"): 1,
    }
