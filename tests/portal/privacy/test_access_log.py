import gzip
import io
import random
import re
import shutil
from datetime import timedelta
from importlib import import_module

import pypdf
import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from portal.access.scope import SERVER
from portal.accounts import users
from portal.accounts.models import User
from portal.delivery import collection, retention
from portal.market import clock
from portal.operations import audit, restores
from portal.operations.models import AuditEvent
from portal.privacy import access_log, file_index, mprn_search, mprn_sets, parameters, spool, tasks
from portal.privacy.models import AccessRecord, MprnSet, PastRole
from portal.service import verification
from portal.store import blobs
from tests.cssp.support import plain_workbook
from tests.exports.support import SMART, june, load_reads, reads, run
from tests.support.market import body, site
from tests.support.pages import downloaded, words

OURS, THEIRS = 10_000_000_001, 10_000_000_002
LOG, PAGE = f"/access-log/{OURS}/", f"/register/meter-points/{OURS}/"
FIRST = "First Supply (S01)"


@pytest.fixture
def load(market):
    return market.sites(site(OURS, "2025-01-01", **SMART), site(THEIRS, "2025-01-01", **SMART | {"Supplier": "S02"}))


def log(people, url=LOG):
    """Oldest first, without the loading of the register."""
    rows = [(row["Organisation"], row["User"], row["Action"]) for row in downloaded(people.esbn, url)][::-1]
    return [row for row in rows if row[1] != SERVER.actor]


@pytest.mark.parametrize("is_stored", [False, True])
def test_each_page_call_and_download_that_shows_an_mprn_is_in_its_log(people, load, is_stored):
    people.owner.get(PAGE)
    people.colleague.get("/register/meter-points/")
    people.owner.api.get("/api/v1/meter-points/")
    for kind in ("csv", "xlsx"):
        body(people.mrso.get(f"/register/meter-points/?download={kind}"))
    body(people.auditor.get(f"/loads/{load.pk}/original/"))
    # None of these shows it.
    people.owner.head(PAGE)
    people.outsider.get(PAGE)
    people.outsider.get("/register/meter-points/", {"q": OURS})
    people.outsider.api.get("/api/v1/meter-points/")
    people.auditor.head(f"/loads/{load.pk}/original/")
    if is_stored:
        tasks.keep_the_access_log()
        assert not spool.waiting(OURS)
    assert log(people) == [
        (FIRST, "owner", "Viewed on a page"),
        (FIRST, "colleague", "Viewed on a page"),
        (FIRST, "owner", "Fetched by the API"),
        *[("MRSO", "mrso", "Downloaded in a list or document")] * 2,
        ("An auditor", "auditor", "Downloaded in a stored file"),
    ]


def test_files_that_changed_or_carried_it_are_there_even_after_they_are_purged(people, market, load):
    load_reads(market, reads(june(1), mprn=OURS))
    run(june(2))
    (file,) = market.new_files("S01", "344")
    body(people.owner.api.get(f"/api/v1/files/{file.pk}/content/"))
    assert not MprnSet.objects.exists()
    before = downloaded(people.esbn, LOG)
    assert sorted((row["User"], row["Action"]) for row in before) == [
        ("owner", "Downloaded a file: Half-hourly export"),
        ("the portal", "Issued a file to S01: Half-hourly export"),
        ("the server", "Changed the register"),
        ("the server", "Loaded a file: meter-points"),
        ("the server", "Loaded a file: meter-reads"),
    ]
    assert len(downloaded(people.esbn, f"/access-log/{THEIRS}/")) == 2
    parameters.ORIGINALS.set("30", clock.today(), SERVER)
    retention.purge(timezone.now() + timedelta(days=100), "a test")
    assert not blobs.path(file.key).exists()
    people.esbn.force_login(people.esbn.user)
    assert downloaded(people.esbn, LOG) == before
    assert downloaded(people.esbn, f"{LOG}?to={clock.today() - clock.DAY}") == []


def test_a_download_stays_with_the_supplier_for_which_it_was_made(people, market, load):
    load_reads(market, reads(june(1), mprn=OURS))
    run(june(2))
    (file,) = market.new_files("S01", "344")
    for client in (people.owner, people.agent, people.mrso):
        body(client.get(f"/files/{file.pk}/"))
    people.owner.user.suppliers.set(["S02"])
    assert sorted((who, organisation) for organisation, who, did in log(people) if "Downloaded a file" in did) == [
        ("agent", FIRST),
        ("mrso", "MRSO"),
        ("owner", FIRST),
    ]


def test_statements_and_copies_in_bulk_are_there(people, market, load):
    load_reads(market, reads(june(1), mprn=OURS))
    run(june(2))
    dates = {"from": june(1), "to": june(1)}
    people.owner.get(f"/exports/statement/{OURS}/", dates)
    body(people.owner.get(f"/exports/statement/{OURS}/pdf/", dates))
    assert "not one of your" in words(people.outsider.get("/exports/statement/", dates | {"mprn": OURS}))
    for file_format in ("csv", "parquet", "zip"):
        people.owner.post("/exports/copy/", dates | {"supplier": "S01", "file_format": file_format})
        market.work()
    assert [(who, did) for _, who, did in log(people)][1:] == [
        ("owner", "Viewed on a page"),
        ("owner", "Downloaded in a list or document"),
        *[("the portal", "Issued a file to S01: Copy of export values, not to be paid again")] * 3,
    ]


def test_the_page_owns_up_to_what_a_restore_lost(people, load):
    restores.record("a back-up", timezone.now() - timedelta(hours=1), "a test")
    assert "were lost when this service was restored" in words(people.esbn.get(LOG))
    assert "were lost" not in words(people.esbn.get(LOG, {"to": clock.today() - 2 * clock.DAY}))


def test_the_customers_copy_is_one_page_by_organisation_with_no_person_or_code(people, market, load):
    load_reads(market, reads(june(1), mprn=OURS))
    run(june(2))
    for _ in range(3):
        people.colleague.get(PAGE)
    body(people.agent.get("/register/meter-points/?download=csv"))
    (file,) = market.new_files("S01", "344")
    for part in ("bytes=0-9", "bytes=10-"):
        body(people.owner.api.get(f"/api/v1/files/{file.pk}/content/", headers={"Range": part}))
    assert LOG in people.esbn.get(PAGE).text
    assert [who.get(LOG).status_code for who in (people.owner, people.nie)] == [403, 404]
    (page,) = pypdf.PdfReader(io.BytesIO(body(people.esbn.get(f"{LOG}copy/")))).pages
    text = " ".join(page.extract_text().split())
    assert "Viewed Downloaded Received Updated" in text
    assert "First Supply Electricity supplier 3 2 1 0" in text  # a list, and a file in two ranges
    assert " 0 0 0 2 " in text  # the server loaded two files
    assert [word for word in ("colleague", "S01", "Second", "API", "344", "meter-reads") if word in text] == []
    assert log(people)[-1] == ("ESB Networks", "esbn", "Downloaded in a list or document")
    backwards = people.esbn.get(f"{LOG}copy/?from=2025-02-01&to=2025-01-01", follow=True)
    assert "The From date is after the To date" in words(backwards)


def test_the_calendar_beside_a_day_that_was_anothers_is_recorded(people, market, load):
    market.sites(site(OURS, june(10), Supplier="S02"))
    assert people.owner.get(reverse("exports:why", args=[OURS, june(15)])).status_code == 404
    assert (FIRST, "owner", "Viewed on a page") in log(people)


def test_the_page_says_when_files_are_not_yet_indexed(people, load, monkeypatch):
    monkeypatch.setattr(access_log, "_MOST_BYTES", 1)
    assert "still being checked" in words(people.esbn.get(LOG))
    file_index.index()
    assert "still being checked" not in words(people.esbn.get(LOG))


def test_a_look_writes_nothing_to_the_store_and_is_refused_without_its_disk(people, load, settings, caplog):
    api = people.owner.api
    with CaptureQueriesContext(connection) as queries:
        api.get("/api/v1/meter-points/")
    assert {query["sql"].split()[0] for query in queries} == {"SELECT"}
    assert len(spool.waiting(OURS)) == 1
    shutil.rmtree(settings.FILES_DIR)
    assert api.get("/api/v1/meter-points/").status_code == 503
    assert "the access log cannot be written" in caplog.text


@pytest.mark.parametrize("url", [PAGE, "/register/meter-points/?download=csv", "/loads/{}/original/"])
def test_what_cannot_be_recorded_is_not_served_and_the_portal_is_not_ready(people, load, settings, url):
    (settings.FILES_DIR / spool.FOLDER).touch()
    response = people.esbn.get(url.format(load.pk))
    assert (response.status_code, response["Retry-After"]) == (503, "60")
    assert "cannot write to its access log" in words(response)
    assert str(OURS) not in words(response)
    ready = people.esbn.get("/ready")
    assert (ready.status_code, ready.json()["files"], ready.json()["access_log"]) == (503, "ok", "failing")
    assert people.esbn.get("/register/suppliers/").status_code == 200


def test_each_batch_of_a_download_is_recorded_before_it_is_sent(people, market, monkeypatch):
    market.sites(*(site(OURS + n, "2025-01-01") for n in range(1500)))
    recorded = []

    def add(fields, mprns):
        if len(recorded) == 2:
            raise OSError("No space left on device")
        recorded.append(set(mprns))

    monkeypatch.setattr(spool, "add", add)
    chunks = iter(people.esbn.get("/register/meter-points/?download=csv").streaming_content)
    for count in (1, 2):
        sent = set(map(int, re.findall(rb"^\d{11}", next(chunks), re.MULTILINE)))
        assert (len(recorded), recorded[-1]) == (count, sent)
    with pytest.raises(OSError, match="No space"):
        next(chunks)


def paste(person, url, *mprns):
    return person.post(f"{reverse('register:paste-mprns')}?back={url}", {"text": " ".join(map(str, mprns))}).url


def test_a_report_of_totals_records_the_sites_that_it_was_narrowed_to(people, market, load):
    load_reads(market, reads(june(1), mprn=OURS))
    run(june(2))
    report, before = "/reports/export-by-month/", log(people)
    people.owner.get(report)
    people.owner.get(report, {"q": OURS, "to": "2020-01-01"})
    people.outsider.get(report, {"q": OURS})
    people.outsider.api.get(f"/api/v1{report}", {"mprn": f"{OURS},{THEIRS}"})
    for url in (report, "/register/meter-points/"):
        assert str(OURS) in words(people.outsider.get(paste(people.outsider, url, OURS, THEIRS)))
    assert log(people) == before
    people.owner.get(report, {"q": OURS})
    people.owner.api.get(f"/api/v1{report}", {"mprn": OURS})
    body(people.colleague.get(report, {"q": OURS // 10, "download": "csv"}))
    people.mrso.get(paste(people.mrso, report, OURS, THEIRS))
    assert [row[1:] for row in log(people)[len(before) :]] == [
        ("owner", "Viewed on a page"),
        ("owner", "Fetched by the API"),
        ("colleague", "Downloaded in a list or document"),
        ("mrso", "Viewed on a page"),
    ]


def test_a_size_in_the_audit_trail_is_not_an_mprn(people, market, load):
    size = 10_737_418_240
    market.sites(site(size, "2025-01-01"))
    for detail in (f"{size} bytes", f"By web, bytes {size}-{size}", f"0.{size}", f"{size} Wh", f"For {OURS}."):
        audit.record("someone", "Did something", "a file", detail, market="ROI")
    audit.record("someone", "Failed to sign in", size)
    people.esbn.get("/operations/audit/")
    assert log(people) == [("ESB Networks", "esbn", "Viewed on a page")]
    assert log(people, f"/access-log/{size}/") == []


def test_a_change_of_role_leaves_what_was_done_before_it_alone(people, market, load):
    load_reads(market, reads(june(1), mprn=OURS))
    run(june(2))
    (file,) = market.new_files("S01", "344")
    user = people.owner.user
    for role, supplier_ids in (("mrso", []), ("esbn", []), ("supplier", ["S02"])):
        collection.record_start([file], User.objects.get(pk=user.pk).scope, "SFTP")
        users.change(user, users.Details("owner@example.org", role, supplier_ids), SERVER)
    expected = [FIRST, "MRSO", "ESB Networks"]
    assert [organisation for organisation, who, _ in log(people) if who == "owner"] == expected

    PastRole.objects.all().delete()  # as in an earlier release's store
    import_module("portal.privacy.migrations.0003_past_roles").read_the_audit_trail(apps, None)
    assert [organisation for organisation, who, _ in log(people) if who == "owner"] == expected
    assert PastRole.objects.earliest("id").supplier_ids == "S01"


def test_an_earlier_releases_echoes_are_left_out_and_its_other_records_carry_a_warning(people, load):
    assert "earlier method" not in words(people.esbn.get(LOG))
    for who, supplier_id in (("owner", "S01"), ("outsider", "S02")):
        for what in ("Saw it on a page", "Asked for it, but it was not theirs"):
            fields = {"request": f"{who}{what[0]}", "at": timezone.now().isoformat(), "actor": who, "detail": ""}
            spool.add(fields | {"role": "supplier", "supplier_ids": supplier_id, "what": what}, [OURS])
    assert log(people) == [(FIRST, "owner", "Saw it on a page")]
    assert "earlier method" in words(people.esbn.get(LOG))


def test_a_customer_read_for_anothers_site_leaves_nothing_in_its_log(people, load):
    read = {"mprn": OURS, "read_date": clock.today(), "reading": "5"}
    url = reverse("api:cssp-send-reads", args=["S02"])
    (answer,) = people.outsider.api.post(url, {"reads": [read]}, content_type="application/json").json()
    assert str(OURS) in words(people.outsider.get(reverse("cssp:reads")))
    assert str(OURS) in words(people.outsider.get("/files/"))
    assert str(OURS).encode() in body(people.outsider.api.get(answer["message"]))
    assert log(people) == []


def test_a_drain_that_was_killed_after_its_commit_doubles_nothing(people, load, settings):
    people.owner.get(PAGE)
    (path,) = (settings.FILES_DIR / "looks").iterdir()
    content = path.read_bytes()
    spool.drain()
    path.write_bytes(content)
    path.with_name("cut-short.json").touch()
    assert len(log(people)) == 1
    spool.drain()
    assert (AccessRecord.objects.count(), MprnSet.objects.count(), list(path.parent.iterdir())) == (1, 1, [])


def test_nothing_is_purged_until_a_period_is_set(people, market, load):
    people.owner.get(PAGE)
    waiting = market.load("suppliers", [["Supplier ID", "Name"], ["S03", "Third"]])
    waiting.state = "held"
    waiting.save()
    later, original = timezone.now() + timedelta(days=31), f"/loads/{load.pk}/original/"
    retention.purge(later + timedelta(days=9000), "a test")
    assert (blobs.path(load.key).exists(), AccessRecord.objects.count()) == (True, 1)
    for parameter in (parameters.ORIGINALS, parameters.ACCESS_RECORDS):
        parameter.set("30", clock.today(), SERVER)
    retention.purge(later - timedelta(days=2), "a test")
    assert (blobs.path(load.key).exists(), AccessRecord.objects.count()) == (True, 1)
    retention.purge(later, "a test")
    assert [blobs.path(one.key).exists() for one in (load, waiting)] == [False, True]
    assert not AccessRecord.objects.exists()
    assert not MprnSet.objects.filter(key=None)
    assert AuditEvent.unscoped.filter(action__in=["Purged original files", "Purged access records"]).count() == 2
    people.esbn.force_login(people.esbn.user)
    assert people.esbn.get(original, headers={"Accept-Encoding": "gzip"}).status_code == 410
    assert people.esbn.api.get(f"/api/v1/loads/{load.pk}/report/").json()["code"] == "refused"
    assert original not in people.esbn.get(f"/loads/{load.pk}/").text
    verification.refuse_if_faulty(list(verification.verify(None)))


def test_a_packed_set_holds_just_its_own_mprns(db):
    chance = random.Random(1)
    sets = {
        str(n): {base + chance.randrange(spread) for base in bases for _ in range(size)}
        for n, (size, spread) in enumerate([(1, 9), (2, 4), (50, 64), (2500, 5000), (40, 10**9)])
        for bases in [(OURS - 1, 81 * 10**9)[: 1 + n % 2]]
    }
    MprnSet.objects.bulk_create(row for key, some in sets.items() for row in mprn_sets.pack(some, clock.now(), key=key))
    for mprn in {*range(OURS - 1, OURS + 70), *(m for some in sets.values() for m in sorted(some)[::40]), *sets["1"]}:
        assert mprn_sets.containing(mprn, MprnSet.objects.all()) == {key for key, some in sets.items() if mprn in some}


@pytest.mark.parametrize(
    "content",
    [
        f'MPRN\rNote,MPRN No,Serial,Wh\r"a, ""b"", {THEIRS}",{OURS},{THEIRS},10737418240\r'.encode(),
        f'Wh;MPRN\r\n"stray;{OURS}\r\n{THEIRS};\r\n'.encode(),
        f'Note,MPRN\r\n"Gate locked.\r\nAsk at,{THEIRS}\r\nnext door",{OURS}\r\n'.encode(),
        f'MPRN\n="{OURS}"\n'.encode(),
        f"MPRN\n{OURS}".encode("utf-16"),
        b'MPRN,Wh\n"10,000,000,001","510,000,000,002"\n',
        "MPRN\n10\u00a0000\u00a0000\u00a0001\n".encode(),
        gzip.compress(f"MPRN\n{OURS}\n".encode()),
        plain_workbook([[OURS, THEIRS]], ["MPRN", "Wh"]),
    ],
    ids=["other numbers", "semicolons", "lines in a cell", "as text", "utf-16", "commas", "spaces", "gzip", "xlsx"],
)
def test_a_files_mprns_are_those_of_its_mprn_column_however_it_was_saved(load, content, monkeypatch):
    monkeypatch.setattr(mprn_search, "_PIECE", 7)
    load.key, _, load.size = blobs.write(content)
    assert mprn_search.in_table(load) == {OURS}


def test_a_file_with_no_mprn_heading_has_mprns_only_if_it_may_lack_one(load):
    load.key, _, load.size = blobs.write(f"Site,Size\n{OURS},1\n{OURS},{THEIRS}\n{OURS},3\n".encode())
    assert (mprn_search.in_table(load), mprn_search.in_table(load, may_lack_heading=True)) == (set(), {OURS})
