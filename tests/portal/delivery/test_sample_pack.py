"""The test pack, read as a supplier would read it. A test here that has no `db` fails if the pack uses the store."""

import hashlib
import io
import re
import zipfile
from decimal import Decimal

import pytest
from django.core.management import call_command
from lxml import etree

from portal.delivery import formats, sample_pack
from portal.delivery.publisher import TYPES
from tests.cssp.conftest import _quick_keys  # noqa: F401
from tests.cssp.support import COLUMNS, opened
from tests.support.market import body, csv_rows
from tests.support.pdfs import pdf_text


def written(folder):
    for kept in (sample_pack._samples, sample_pack.examples, sample_pack.contents, sample_pack.zipped):
        kept.cache_clear()
    call_command("test_pack", folder, stdout=io.StringIO())
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@pytest.fixture
def pack(tmp_path):
    return written(tmp_path / "new" / "pack")


def of_type(pack, file_type):
    return [content for name, content in pack.items() if name.startswith(f"{file_type}_")]


def test_its_files_leave_a_supplier_holding_what_it_expects(pack):
    sent, lengths = {}, {}
    for day in (day for file in of_type(pack, "344") for day in etree.fromstring(file).iter("MPRNLevelInfo")):
        (status,) = set(day.xpath(".//@IntervalStatusCode"))
        kw = [Decimal(value) for value in day.xpath(".//@IntervalValue")]
        sent[day.get("MPRN"), day.get("ReadDate"), day.get("ReadingReplacementVersionNumber")] = status, sum(kw) / 2
        lengths[day.get("ReadDate")] = len(kw)
    assert lengths == {"2026-03-29": 46, "2026-06-10": 48, "2026-10-25": 50}

    held, fates = dict(sent), set()
    for row in (row for file in of_type(pack, "WITHDRAWN") for row in csv_rows(file)):
        was = held.pop((row["MPRN"], row["Read Date"], row["Version"]))
        assert was == (row["Status"], Decimal(row["Export kWh"]))
        again = sent.get((row["MPRN"], row["Read Date"], "2"))
        fates.add((row["Cause"], "gone" if again is None else "back" if again == was else "changed"))
    assert fates == {("Change of supplier", "gone"), ("Change of supplier", "back"), ("Replaced", "changed")}

    expected = [(*list(row.values())[:3], Decimal(row["Export kWh"])) for row in csv_rows(pack["expected.csv"])]
    assert sorted((*key[:2], *value) for key, value in held.items()) == sorted(expected)
    assert {status for _, _, status, _ in expected} == {"VVAK", "DEEM"}
    settled = etree.fromstring(*of_type(pack, "598")).xpath("//@GenerationUnitMeteredGeneration")
    in_june = sum(kwh for _, day, _, kwh in expected if day == "2026-06-10")
    assert abs(sum(map(Decimal, settled)) - in_june) <= 96 * Decimal("0.0005")


def test_it_has_every_type_and_each_is_valid_listed_and_explained(pack):
    files = {name: content for name, content in pack.items() if "_ZZZ_" in name}
    for_others = {"590", "CSSP-QH"}
    assert TYPES.keys() - {name.partition("_ZZZ_")[0] for name in files} == for_others
    references = []
    for code in formats.message_codes():
        schema = etree.XMLSchema(etree.fromstring(formats.schema(code)))
        for message in map(etree.fromstring, of_type(pack, code)):
            schema.assertValid(message)
            references.append(message[0].get("TxRefNbr"))
    assert len(set(references)) == len(references)

    listed, previous = {}, ""
    for name in [name for name in files if name.startswith("MANIFEST")]:
        rows = csv_rows(files.pop(name))
        assert {row["Previous Manifest"] for row in rows} == {previous}
        listed, previous = listed | {row["Name"]: row["SHA-256"] for row in rows}, name
    assert listed == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert all(word in pack["README.txt"].decode() for word in files)


def statuses(pack):
    password = re.search(r"password is: (\S+)", pack["README.txt"].decode())[1]
    return list(opened(*of_type(pack, "CSSP-STATUS"), password).values)


def test_its_status_workbook_opens_as_the_readme_says_and_its_credit_note_agrees_with_the_backing_data(pack):
    header, joined, *_ = statuses(pack)
    (bill,) = csv_rows(*of_type(pack, "CSSP-BACKING"))
    assert (header, joined[0], joined[-1]) == ((*COLUMNS, "Processing Status"), bill["MPRN"], "Processed")
    text = pdf_text(*of_type(pack, "CSSP-CREDIT"))
    for words in ("Example only", f"Credit before VAT €{bill['Total Standing Charge Credited']}", "Total credit €5.50"):
        assert words in text


def test_it_is_the_same_every_time_and_leaves_nothing_behind(pack, tmp_path, settings, mailoutbox):
    settings.FILES_DIR = tmp_path / "files"
    settings.DEMO = True
    again = written(tmp_path / "new" / "pack")
    assert (again.keys(), statuses(again)) == (pack.keys(), statuses(pack))
    assert [name.partition("_")[0] for name in pack if again[name] != pack[name]] == ["CSSP-STATUS", "MANIFEST"]
    assert (settings.FILES_DIR.exists(), mailoutbox) == (False, [])


def test_the_download_is_the_same_pack_and_is_made_once(pack, people, monkeypatch):
    content = body(people.ni_owner.get("/files/formats/test-pack.zip"))
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert {name: archive.read(name) for name in archive.namelist()} == pack
    assert len(content) < 100_000
    monkeypatch.delattr(sample_pack, "contents")
    assert body(people.colleague.api.get("/api/v1/test-pack/")) == content
