import io
import zipfile
from datetime import datetime, timedelta
from decimal import Decimal

import polars as pl
import pytest
from django.utils import timezone
from lxml import etree

from exports.portfolio import copies, copy_requests
from exports.runs import backfill
from portal.delivery import retention
from portal.delivery.models import IssuedFile
from portal.operations import jobs
from portal.operations.models import Job
from tests.exports.support import AUTUMN, DAY, MPRN, SMART, june, load_reads, reads, register, run
from tests.support.market import csv_rows, site
from tests.support.pages import listed, set_today, words
from tests.support.tampering import faults


def ask(client, **fields):
    usual = {"supplier": "S01", "from": june(1), "to": june(3), "file_format": "csv"}
    return client.post("/exports/copy/", usual | fields)


def copied(market, client, **fields):
    assert ask(client, **fields).status_code == 302
    assert market.work().state == "done"
    return market.new_files(fields.get("supplier", "S01"), "COPY")


def test_a_copy_has_the_days_now_held_even_after_the_purge(portfolio, people, monkeypatch):
    monkeypatch.setattr(copies, "FILE_SITE_DAYS", 4)
    IssuedFile.unscoped.update(collected_at=timezone.now())
    retention.purge(timezone.now() + timedelta(days=4000), "a test")
    files = copied(portfolio, people.owner)
    rows = [row for file in files for row in csv_rows(file.read())]
    assert [file.name for file in files] == ["COPY_S01_20250604_0001.csv", "COPY_S01_20250604_0002.csv"]
    assert (len(rows), sum(Decimal(row["Export kWh"]) for row in rows)) == (7 * 48, 30 + 5 * Decimal("3.264"))
    assert list(rows[16].values()) == [
        str(MPRN),
        "2025-06-01",
        "2025-06-01T08:00:00+01:00",
        "1.000",
        "0.5000",
        "VVAK",
        "Y",
        "1",
    ]
    (theirs,) = copied(portfolio, people.outsider, supplier="S02")
    assert {(row["MPRN"], row["Read Date"]) for row in csv_rows(theirs.read())} == {(str(MPRN), "2025-06-03")}
    (chosen,) = copied(portfolio, people.owner, mprns=f"MPRN\r\n{MPRN + 2},\r\n")
    assert {(row["MPRN"], row["Status"]) for row in csv_rows(chosen.read())} == {(str(MPRN + 2), "DEEM")}


def test_parquet_is_exact_and_tells_autumns_repeated_hour_apart(market, people, monkeypatch):
    set_today(monkeypatch, AUTUMN + DAY)
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, reads(AUTUMN, "1.001"))
    backfill.backfill(AUTUMN, AUTUMN, False, "a test")
    (file,) = copied(market, people.owner, file_format="parquet", **{"from": AUTUMN, "to": AUTUMN})
    table = pl.read_parquet(file.read())
    first = datetime.fromisoformat("2025-10-26T00:00+01:00")
    assert table["Interval Start"].to_list() == [first + timedelta(minutes=30 * n) for n in range(50)]
    assert set(table.drop("Interval Start").rows()) == {
        (MPRN, AUTUMN, Decimal("1.001"), Decimal("0.5005"), "VVAK", "Y", 1)
    }


def test_messages_come_again_with_the_same_bodies_and_marked(market, people, monkeypatch):
    set_today(monkeypatch, june(2))
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, reads(june(1)) + register(june(1), "100"))
    run(june(2))
    originals = market.new_files("S01")
    (file,) = copied(market, people.owner, file_format="zip")
    archive = zipfile.ZipFile(io.BytesIO(file.read()))
    assert archive.namelist() == [f"COPY-{code}_S01_20250601_{MPRN}.xml" for code in (344, 345)]
    for name, original in zip(archive.namelist(), originals, strict=True):
        root = etree.fromstring(archive.read(name))
        assert "Do not pay them again" in root.getprevious().text
        assert etree.tostring(root[1]) == etree.tostring(etree.fromstring(original.read())[1])
    assert faults() == []


def test_a_second_click_or_a_repeated_job_makes_no_second_copy(portfolio, people):
    assert ask(people.owner).url == ask(people.owner).url
    job = portfolio.work()
    Job.unscoped.filter(pk=job.pk).update(state="running", finished_at=None)
    jobs.take(job.pk)
    (file,) = portfolio.new_files("S01", "COPY")
    assert file.name in words(people.owner.get(job.link))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"supplier": "S02"}, "Select a valid choice"),
        ({"from": "2025-05-01", "to": "2025-05-31"}, "S01 holds no export values for 1 May 2025 to 31 May 2025"),
        ({"mprns": "123"}, "MPRN"),
        ({"mprns": " ".join(map(str, range(MPRN, MPRN + 5001)))}, "5,001 MPRNs, and the limit is 5,000"),
        ({}, "would have 7 site-days, and the limit is 6"),
    ],
)
def test_a_request_that_cannot_be_met_starts_no_job(portfolio, people, monkeypatch, fields, cause):
    monkeypatch.setattr(copies, "MOST_SITE_DAYS", 6)
    assert cause in " ".join(map(str, ask(people.owner, **fields).context["form"].errors.values()))
    assert not Job.unscoped.filter(name="exports.copy").exists()


def test_a_supplier_has_three_copies_under_way_at_most(portfolio, people):
    assert [ask(people.owner, file_format=name).status_code for name in copies.FORMATS] == [302] * 3
    assert "has 3 copies being made" in words(ask(people.owner, to=june(2)))


def call(person, **fields):
    usual = {"supplier": "S01", "from": "2025-06-01", "to": "2025-06-03"}
    return person.api.post("/api/v1/copies/", usual | fields, format="json")


def test_by_api_a_supplier_asks_once_follows_its_own_job_and_gets_the_files(portfolio, people):
    asked = call(people.owner, mprns=[str(MPRN + 2), MPRN], to="2030-01-01")
    assert (asked.status_code, asked.json()["state"], asked.json()["to"]) == (202, "queued", "2025-06-03")
    place = asked["Location"]
    assert call(people.colleague, mprns=[MPRN, MPRN + 2, MPRN], supplier="s01")["Location"] == place
    portfolio.work()
    done = people.colleague.api.get(place).json()
    assert (done["state"], done["mprns_left_out"]) == ("done", [])
    (file,) = done["files"]
    days = {(int(row["MPRN"]), row["Read Date"]) for row in csv_rows(people.owner.api.get(file["download"]).getvalue())}
    assert days == {(mprn, day) for mprn in (MPRN, MPRN + 2) for day in ("2025-06-01", "2025-06-02")}
    assert people.outsider.api.get(place).status_code == 404
    assert [call(person).status_code for person in (people.auditor, people.ni_owner)] == [403, 403]
    assert call(people.owner, mprns=[MPRN, MPRN + 2])["Location"] != place  # the values may have changed since


def test_by_api_a_bad_or_excessive_request_starts_no_job(portfolio, people, monkeypatch):
    for fields, cause in [
        ({"supplier": "S02"}, "You cannot ask for a copy for S02"),
        ({"supplier": "S77"}, "You cannot ask for a copy for S77"),
        ({"mprn": [MPRN]}, "There is no field 'mprn'"),
        ({"mprns": []}, "mprns: Ensure this field has at least 1"),
        ({"mprns": [MPRN, "123"]}, "'123' is not an MPRN"),
        ({"from": "2025-06-04", "to": "2025-06-05"}, "from: The date must be before today"),
        ({"to": "2025-05-31"}, "to: The date must not be before"),
    ]:
        refused = call(people.owner, **fields)
        assert (refused.status_code, cause in refused.text) == (400, True), refused.text
    assert not Job.unscoped.filter(name="exports.copy").exists()
    monkeypatch.setattr(copy_requests, "MOST_A_DAY", 1)
    assert [call(people.owner).status_code for _ in range(2)] == [202, 202]
    assert "limit of 1 copies in 24 hours" in call(people.owner, format="zip").text
    assert call(people.outsider, supplier="S02").status_code == 202
    Job.unscoped.update(created_at=timezone.now() - timedelta(hours=25))
    assert call(people.owner, format="zip").status_code == 202


def test_a_copy_names_the_mprns_left_out_alike_whether_or_not_they_exist(portfolio, people):
    anothers, nobodys, person = MPRN + 2, MPRN + 99, people.outsider
    ask(person, supplier="S02", mprns=f"{MPRN} {anothers} {nobodys}")
    job = portfolio.work()
    Job.unscoped.filter(pk=job.pk).update(state="running", finished_at=None)
    jobs.take(job.pk)  # as after a kill between the files' commit and the job's end
    job.refresh_from_db()
    assert "It leaves out 2 of the 3 MPRNs" in job.outcome
    assert listed(person, job.link) == [str(anothers), str(nobodys)]
    assert person.api.get(f"/api/v1/copies/{job.pk}/").json()["mprns_left_out"] == [str(anothers), str(nobodys)]
    assert people.owner.get(job.link).status_code == 404
    outcomes = set()
    for mprn in (anothers, nobodys):
        call(person, supplier="S02", mprns=[mprn])
        job = portfolio.work()
        outcomes.add((job.state, job.outcome.partition(" for 1 June")[0]))
    assert outcomes == {("refused", "No copy was made, because S02 holds no export values for any of those MPRNs")}
