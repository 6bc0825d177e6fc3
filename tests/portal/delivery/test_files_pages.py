import io
import zipfile

import pytest

from portal.access.scope import Scope, UnscopedQuery
from portal.delivery.models import IssuedFile
from portal.operations.models import AuditEvent
from tests.support.market import body, csv_rows


def listed(client, query=""):
    return {row["File"] for row in csv_rows(body(client.get(f"/files/?download=csv&{query}")))}


def test_names_count_up_for_each_recipient_and_type(files):
    assert [file.name for file in files[:4]] == [
        "344_S01_20260611_0001.xml",
        "344_S01_20260611_0002.xml",
        "345_S01_20260611_0001.xml",
        "344_S02_20260611_0001.xml",
    ]


@pytest.mark.parametrize(
    ("person", "positions"),
    [("owner", [0, 1, 2]), ("outsider", [3]), ("agent", [0, 1, 2, 3]), ("esbn", [0, 1, 2, 3]), ("nie", [4])],
)
def test_each_user_reaches_only_their_own_files(people, files, person, positions):
    client = getattr(people, person)
    assert listed(client) == {files[n].name for n in positions}
    assert [client.get(f"/files/{file.pk}/").status_code for file in files] == [
        200 if n in positions else 404 for n in range(5)
    ]


def test_filters_and_search(people, files):
    assert listed(people.agent, "type=345") == {files[2].name}
    assert listed(people.agent, "recipient=S02") == {files[3].name}
    assert listed(people.agent, "q=_0002") == {files[1].name}
    assert listed(people.agent, "from=2026-06-12") == set()
    assert b"Nothing matches" in people.owner.get("/files/?recipient=S02&q=S02").content


def test_a_download_is_the_files_bytes_and_is_recorded(people, files):
    assert body(people.esbn.get(f"/files/{files[0].pk}/")) == b"<first/>"
    assert listed(people.owner, "state=collected") == set()
    assert body(people.colleague.get(f"/files/{files[0].pk}/")) == b"<first/>"
    assert listed(people.owner, "state=collected") == {files[0].name}
    downloads = AuditEvent.unscoped.filter(action="Downloaded a file", subject=files[0].name)
    assert sorted(downloads.values_list("actor", flat=True)) == ["colleague", "esbn"]


def test_several_files_come_as_one_zip(people, files):
    ticked = zipfile.ZipFile(io.BytesIO(body(people.owner.post("/files/zip/", {"id": [files[0].pk, files[2].pk]}))))
    assert [ticked.read(name) for name in ticked.namelist()] == [b"<first/>", b"<third/>"]
    found = zipfile.ZipFile(io.BytesIO(body(people.owner.post("/files/zip/?type=344", {"all": "1"}))))
    assert set(found.namelist()) == {files[0].name, files[1].name}
    assert people.owner.post("/files/zip/", {"id": [files[0].pk, files[3].pk]}).status_code == 404
    assert b"Tick the files" in people.owner.post("/files/zip/", follow=True).content


def test_scope_fails_closed(client, files):
    assert client.get(f"/files/{files[0].pk}/").url.startswith("/accounts/sign-in/")
    assert not IssuedFile.objects.visible_to(Scope())
    assert not IssuedFile.objects.visible_to(Scope("someone", "unheard-of", frozenset({"ROI"}), frozenset({"S01"})))
    with pytest.raises(UnscopedQuery):
        IssuedFile.objects.all()


def test_copy_files_gives_the_same_names_and_bytes(market, files, tmp_path):
    market.command("copy_files", "s01", tmp_path / "out")
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == {
        file.name: file.read() for file in files[:3]
    }
