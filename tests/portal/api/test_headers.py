import json
import time

from portal import logs
from portal.delivery import collection

FILES = "/api/v1/files/"
STRICT = {"Prefer": "respond-async, handling=strict"}


def test_me_says_whom_a_token_acts_as(people):
    me = people.agent.api.get("/api/v1/me/").json()
    assert [me[name] for name in ("username", "role", "markets", "suppliers", "token_name")] == [
        *("agent", "supplier", ["ROI"], ["S01", "S02"], "tests")
    ]


def test_a_request_has_an_id_which_the_log_of_its_failure_gives(people, client, monkeypatch, caplog):
    ids = {client.get(FILES, headers={"X-Request-ID": given})["X-Request-ID"] for given in ("", "a b", "x" * 65)}
    assert [len(one) for one in ids] == [32] * 3
    monkeypatch.setattr(collection, "retained", lambda scope: 1 / 0)
    people.owner.api.raise_request_exception = False
    assert people.owner.api.get(FILES, headers={"X-Request-ID": "ours-17"})["X-Request-ID"] == "ours-17"
    assert json.loads(logs.JsonFormatter().format(caplog.records[-1]))["request_id"] == "ours-17"


def test_each_answer_says_how_many_calls_are_left(people, settings, monkeypatch):
    settings.API_CALLS_A_MINUTE, now = 2, time.time() // 60 * 60 + 45
    monkeypatch.setattr(time, "time", lambda: now)
    answers = [people.owner.api.get(FILES) for _ in range(3)]
    said = [[one[f"RateLimit-{name}"] for name in ("Limit", "Remaining", "Reset")] for one in answers]
    assert said == [["2", "1", "15"], ["2", "0", "15"], ["2", "0", "15"]]


def test_an_unknown_or_repeated_filter_is_warned_of_or_refused(people):
    api, url = people.owner.api, f'{FILES}?type=344&type=345&ty"pe%0A=1'
    faults = [
        "type: This filter is given 2 times. Give it only once.",
        "ty%22pe%0A: This call has no such filter. Its filters are: acknowledged, cursor, limit, recipient, type.",
    ]
    lenient, strict = api.get(url), api.get(url, headers=STRICT)
    assert (lenient.status_code, lenient["Warning"]) == (200, f'299 - "{faults[0]}", 299 - "{faults[1]}"')
    assert (strict.status_code, strict.json()["causes"]) == (400, faults)
    assert "Warning" not in api.get(FILES, {"type": "344"})
    assert api.post(f"{FILES}1/acknowledge/?force=1", headers=STRICT).status_code == 400


def test_no_filter_in_the_schema_is_called_unknown(people, client):
    for path, calls in client.get("/api/v1/schema/").json()["paths"].items():
        if "get" in calls and "{" not in path:
            given = {one["name"]: "" for one in calls["get"].get("parameters", []) if one["in"] == "query"}
            assert "Warning" not in people.admin.api.get(path, given), path


def test_the_schema_has_no_inner_docstring_and_says_what_each_mprn_is(client):
    response = client.get("/api/v1/schema/")
    assert "Raise `Refusal`" not in response.text
    shapes = response.json()["components"]["schemas"]
    text, number = (shapes[name]["properties"]["mprn"] for name in ("MeterPoint", "CsspSuspension"))
    assert (text["type"], "is text" in text["description"]) == ("string", True)
    assert (number["type"], number["format"], "is a number" in number["description"]) == ("integer", "int64", True)


def test_every_integer_that_can_pass_32_bits_is_declared_as_64(client):
    integers = []
    schema = json.loads(
        client.get("/api/v1/schema/").content,
        object_hook=lambda part: integers.append(part) or part if part.get("type") == "integer" else part,
    )
    narrow = [one for one in integers if one.get("format") != "int64"]
    assert max(one["maximum"] for one in narrow) < 2**31
    shapes, (file_id,) = (
        schema["components"]["schemas"],
        schema["paths"]["/api/v1/files/{file_id}/"]["get"]["parameters"],
    )
    file, replacement = shapes["File"]["properties"], shapes["Replacement"]["properties"]
    for one in (file_id["schema"], file["id"], file["size"], replacement["file_ids"]["items"]):
        assert one["format"] == "int64"
