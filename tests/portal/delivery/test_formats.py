from pathlib import Path

from django.conf import settings
from lxml import etree

from tests.support.market import body

ROOT = Path(__file__).parents[3]


def test_every_message_has_a_sample_that_its_served_schema_takes(people):
    api = people.colleague.api
    listed = api.get("/api/v1/messages/").json()["results"]
    shipped = {path.stem for app in settings.PROCESS_APPS for path in (ROOT / app / "xsd").glob("[0-9]*.xsd")}
    assert {row["code"] for row in listed} == shipped >= {"344", "701W"}
    for row in listed:
        schema, sample = (etree.fromstring(body(api.get(row[part]))) for part in ("xsd", "sample"))
        etree.XMLSchema(schema).assertValid(sample)
        assert sample[0].get("MessageTypeCode") == row["code"]
        sample[1].set("Invented", "1")
        assert not etree.XMLSchema(schema).validate(sample)
    assert api.get("/api/v1/messages/types/xsd/").status_code == 404
