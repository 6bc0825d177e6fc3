import gzip
import io
import tarfile
import zipfile

import pytest

from portal.intake import limits
from portal.intake.marked_rows import marked_rows
from portal.intake.models import Load
from portal.refusal import Refusal
from portal.register.models import Supplier
from tests.support.workbooks import zipped

CSV = "Supplier ID,Name\nS07,Séven\n".encode()
GZIP, ZIP = gzip.compress(CSV), zipped({"a.csv": CSV})


def tarred():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return content.getvalue()


def flagged_as_encrypted():
    content = bytearray(ZIP)
    content[6] = content[ZIP.index(b"PK\x01\x02") + 8] = 1
    return bytes(content)


READ = {
    "two members": gzip.compress(CSV[:20]) + gzip.compress(CSV[20:]),
    "utf-16": gzip.compress(CSV.decode().encode("utf-16")),
    "from a Mac": zipped({"out/": "", "out/a.csv": CSV, "out/.DS_Store": "x", "__MACOSX/out/._a.csv": "x"}),
    "stored": zipped({"../a.txt": CSV}, zipfile.ZIP_STORED),
}
REFUSED = {
    "cut gzip": (GZIP[:-4], "gzip file is damaged, or was cut off"),
    "gzip's checksum": (GZIP[:-8] + bytes(4) + GZIP[-4:], "gzip file is damaged"),
    "cut zip": (ZIP[:-30], "zip file is damaged, or was cut off"),
    "zip's checksum": (zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"S07", b"S08"), "zip file is damaged"),
    "encrypted": (flagged_as_encrypted(), "is encrypted"),
    "two files": (zipped({"a.csv": CSV, "b.csv": CSV}), "contains 2 files: 'a.csv', 'b.csv'"),
    "no file": (zipped({}), "no file in it"),
    "empty file": (gzip.compress(b""), "is empty"),
    "bzip2": (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "not Deflate"),
    "twice": (zipped({"a.csv.gz": GZIP}), "another archive"),
    "tar": (tarred(), "such as a tar"),
    "7z": (b"7z\xbc\xaf\x27\x1c", "not by gzip or zip"),
    "pdf": (zipped({"a.pdf": b"%PDF-1.7"}), "a PDF"),
}


@pytest.fixture(autouse=True)
def _nothing_is_left_in_scratch(settings, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    settings.SCRATCH_DIR = scratch
    yield
    assert [path for path in scratch.iterdir() if path.is_file()] == []


@pytest.mark.parametrize("name", READ)
def test_an_archive_is_read_and_kept_as_it_came(market, name):
    assert market.load("suppliers", READ[name]).read() == READ[name]
    assert Supplier.unscoped.get(pk="S07").name == "Séven"


@pytest.mark.parametrize("name", REFUSED)
def test_an_archive_that_cannot_be_read_gets_its_true_cause(market, name):
    content, cause = REFUSED[name]
    with pytest.raises(Refusal, match=cause):
        market.load("suppliers", content)
    assert cause in list(marked_rows(Load.unscoped.latest("id")))[-1][-1]


def test_a_report_shows_the_rows_of_an_archive(market):
    with pytest.raises(Refusal):
        market.load("suppliers", gzip.compress(CSV + b"wrong,Eight\n"))
    assert list(marked_rows(Load.unscoped.latest("id"), only_problems=True))[1][:2] == ["wrong", "Eight"]


@pytest.mark.parametrize("first", [CSV, GZIP], ids=["plain", "packed"])
def test_a_file_is_a_repeat_however_it_is_packed(market, first):
    packings = (first, CSV, ZIP, GZIP, gzip.compress(CSV, mtime=1), gzip.compress(CSV.replace(b"7", b"8")))
    assert [market.load("suppliers", content).state for content in packings] == [
        "loaded",
        *["passed-over"] * 4,
        "loaded",
    ]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})], ids=["gzip", "zip"])
def test_an_archive_may_unpack_to_the_limit_on_a_file(market, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2048)
    assert market.load("suppliers", pack(CSV.ljust(2048, b"\n"))).rows == 1
    with pytest.raises(Refusal, match="unpacks to more than the limit of 2 kB"):
        market.load("suppliers", pack(CSV.ljust(2049, b"\n")))
