"""A client that openapi-python-client makes from the served schema."""

import hashlib
import sys
from importlib import import_module

import pytest
from django.db import transaction

from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.store import blobs

generator = pytest.importorskip("openapi_python_client", reason="It is not installed (requirements-dev.txt).")

CONTENTS = {
    "xml": b"<a/>" * 500,
    "csv": b"\xef\xbb\xbfMPRN\r\n1\r\n",
    "pdf": b"%PDF\xff\x00",
    "xlsx": b"PK\x03\x04\xfe",
}


@pytest.fixture
def generated(live_server, tmp_path, monkeypatch):
    from openapi_python_client.config import Config, ConfigFile, MetaType

    monkeypatch.setenv("no_proxy", "*")
    source, folder = f"{live_server.url}/api/v1/schema/", tmp_path / "portal_client"
    config = Config.from_sources(ConfigFile(post_hooks=[]), MetaType.NONE, source, "utf-8", False, folder)
    assert [(fault.header, fault.detail) for fault in generator.generate(config=config)] == []
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda name: import_module(f"portal_client.{name}")
    for name in [name for name in sys.modules if name.startswith("portal_client")]:
        del sys.modules[name]


def test_it_does_the_whole_collection(generated, live_server, people):
    with transaction.atomic():
        publisher.publish([publisher.Draft("344", "S01", blobs.write(data), "", end) for end, data in CONTENTS.items()])
    strict = {"Prefer": "handling=strict"}
    client = generated("client").AuthenticatedClient(live_server.url, token=people.owner.token, headers=strict)
    assert generated("api.me.me_retrieve").sync(client=client).suppliers == ["S01"]
    had, cursor, more = {}, "", True
    while more:
        page = generated("api.files.files_list").sync(client=client, cursor=cursor, limit=3)
        for file in page.results:
            content = generated("api.files.files_content_retrieve").sync(file.id, client=client).payload.read()
            assert hashlib.sha256(content).hexdigest() == file.sha256
            had[file.name.rpartition(".")[2]] = content
            assert generated("api.files.files_acknowledge_create").sync(file.id, client=client).acknowledged_at
        cursor, more = page.cursor, page.more
    assert had == CONTENTS
    assert not IssuedFile.unscoped.filter(acknowledged_at=None)
    assert generated("api.files.files_content_retrieve").sync(999, client=client).code == "not_found"
    client.get_httpx_client().close()
