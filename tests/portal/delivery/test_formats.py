from pathlib import Path

from django.conf import settings
from lxml import etree, html

from portal.delivery.publisher import TYPES
from tests.support.market import body, csv_rows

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


def test_every_sample_on_the_page_downloads_there_and_by_api(people):
    person = people.colleague
    links = html.fromstring(person.get("/files/formats/").content).xpath("//td[@data-label='Sample']/a")
    samples = {link.text.partition(".")[0]: body(person.get(link.get("href"))) for link in links}
    assert samples.keys() == TYPES.keys()
    for code, content in samples.items():
        assert body(person.api.get(f"/api/v1/messages/{code}/sample/")) == content
    assert list(csv_rows(samples["WITHDRAWN"])[0]) == ["MPRN", "Read Date", "Status", "Export kWh", "Cause", "Version"]
    assert person.api.get("/api/v1/messages/WITHDRAWN/xsd/").status_code == 404
