import socket
import time
from datetime import date

import pytest
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.validation import validate_schema
from rest_framework import serializers
from rest_framework.request import Request

from portal.access import roles
from portal.access.routes import Access
from portal.access.served import Served
from portal.api.base import ApiView
from portal.api.pagination import paged
from portal.delivery import collection
from portal.operations.models import ParameterValue

FILES = "/api/v1/files/"


def test_only_a_token_opens_the_api_and_it_opens_no_page(people, client):
    for response in (client.get(FILES), people.admin.get(FILES), client.get(FILES, {"token": people.admin.token})):
        assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert people.admin.api.get("/files/").status_code == 302


def test_every_error_has_one_shape(people, client, monkeypatch):
    api = people.auditor.api
    answers = {
        "authentication_failed": (401, client.get(FILES, headers={"Authorization": "Bearer é"})),
        "permission_denied": (403, api.post(f"{FILES}1/acknowledge/")),
        "not_found": (404, api.get(f"{FILES}{10**30}/")),
        "method_not_allowed": (405, people.owner.api.delete(FILES)),
        "invalid": (400, api.get(FILES, {"limit": 1001})),
    }
    monkeypatch.setattr(collection, "retained", lambda scope: 1 / 0)
    api.raise_request_exception = False
    answers["server_error"] = (500, api.get(FILES))
    for code, (status, response) in answers.items():
        assert (response.status_code, response.json()["code"]) == (status, code)
        assert set(response.json()) == {"code", "message", "causes"}
    assert answers["invalid"][1].json()["causes"] == ["limit: Ensure this value is less than or equal to 1000."]
    assert client.post("/api/v2/files/").json()["code"] == "not_found"


@pytest.mark.parametrize("cursor", ["x", "1_2", "9" * 30, "\0"])
def test_a_made_up_cursor_is_refused(people, cursor):
    assert people.owner.api.get(FILES, {"cursor": cursor}).json()["causes"][0].startswith("cursor: ")


def test_paging_by_two_fields_gives_each_row_once(db, rf):
    class Row(serializers.Serializer):
        value = serializers.CharField()

    for value, day in [("d", 3), ("a", 1), ("b", 1), ("e", 3), ("c", 1)]:
        ParameterValue.objects.create(name="n", value=value, effective_from=date(2026, 1, day))
    seen, page = "", {"cursor": "", "more": True}
    while page["more"]:
        request = Request(rf.get("/", {"cursor": page["cursor"], "limit": 2}))
        request.served = Served()
        page = paged(request, ParameterValue.objects.all(), Row, key=("effective_from", "id")).data
        seen += "".join(row["value"] for row in page["results"])
    assert seen == "abcde"


@pytest.mark.parametrize(
    ("content", "status", "code"),
    [
        (b"[" * 100_000, 400, "parse_error"),
        (b"\xff{", 400, "parse_error"),
        (b" " * 2_621_441, 413, "too_large"),
        (rb'{"kind": "\ud800"}', 400, "invalid"),
    ],
    ids=["deep", "not text", "large", "half a character"],
)
def test_a_bad_body_is_explained(people, rf, content, status, code):
    class Shape(serializers.Serializer):
        kind = serializers.ChoiceField(["a"])

    class Endpoint(ApiView):
        access = Access(roles.EVERYONE, roles.EVERYONE)

        def post(self, request):
            Shape(data=request.data).is_valid(raise_exception=True)

    request = rf.post("/", content, "application/json", headers={"Authorization": f"Bearer {people.owner.token}"})
    response = Endpoint.as_view()(request).render()
    assert (response.status_code, response.data["code"]) == (status, code)


def test_each_token_has_so_many_calls_a_minute(people, settings, monkeypatch):
    settings.API_CALLS_A_MINUTE, now = 2, time.time() // 60 * 60 + 45
    monkeypatch.setattr(time, "time", lambda: now)
    answers = [people.owner.api.get(FILES) for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    assert (answers[2].headers["Retry-After"], answers[2].json()["code"]) == ("15", "throttled")
    assert people.colleague.api.get(FILES).status_code == 200
    now += 15
    assert people.owner.api.get(FILES).status_code == 200


def test_calls_are_answered_while_redis_is_down(people, settings):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        location = f"redis://127.0.0.1:{not_listening.getsockname()[1]}"
        settings.CACHES = {"default": {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": location}}
        assert people.owner.api.get(FILES).status_code == 200


def test_the_schema_is_valid_and_has_no_warning(client):
    GENERATOR_STATS.reset()
    validate_schema(SchemaGenerator().get_schema(public=True))
    assert not GENERATOR_STATS
    files = client.get("/api/v1/schema/").json()["paths"][FILES]["get"]
    assert files["security"] == [{"token": []}]
    assert set(files["responses"]) == {"200", "400", "401", "403", "404", "429", "503"}
