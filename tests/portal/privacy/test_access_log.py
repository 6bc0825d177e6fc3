import gzip
import io
import random
import shutil
from datetime import timedelta

import pypdf
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from portal.access.scope import SERVER
from portal.delivery import retention
from portal.market import clock
from portal.operations import restores
from portal.operations.models import AuditEvent
from portal.privacy import access_log, file_index, mprn_search, mprn_sets, parameters, spool, tasks
from portal.privacy.models import AccessRecord, MprnSet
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
    rows = [(row["Organisation"], row["Who"], row["Did"]) for row in downloaded(people.esbn, url)][::-1]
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
    assert sorted((row["Who"], row["Did"]) for row in before) == [
        ("owner", "Downloaded a file: Half-hourly export"),
        ("the portal", "Issued a file to S01: Half-hourly export"),
        ("the server", "Changed its facts"),
        ("the server", "Loaded a file that has it: meter-points"),
        ("the server", "Loaded a file that has it: meter-reads"),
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
    assert "was lost when the portal was restored" in words(people.esbn.get(LOG))
    assert "was lost" not in words(people.esbn.get(LOG, {"to": clock.today() - 2 * clock.DAY}))


def test_the_customers_copy_names_organisations_and_no_person(people, load):
    people.colleague.get(PAGE)
    assert LOG in people.esbn.get(PAGE).text
    assert [who.get(LOG).status_code for who in (people.owner, people.nie)] == [403, 404]
    text = "".join(
        page.extract_text() for page in pypdf.PdfReader(io.BytesIO(body(people.esbn.get(f"{LOG}copy/")))).pages
    )
    assert f"{FIRST}: Viewed on a page" in text
    assert "colleague" not in text
    assert log(people)[-1] == ("ESB Networks", "esbn", "Downloaded in a list or document")
    backwards = people.esbn.get(f"{LOG}copy/?from=2025-02-01&to=2025-01-01", follow=True)
    assert "This is after the last date" in words(backwards)


def test_the_page_says_when_files_are_yet_to_be_looked_through(people, load, monkeypatch):
    monkeypatch.setattr(access_log, "_MOST_BYTES", 1)
    assert "not all been looked through" in words(people.esbn.get(LOG))
    file_index.index()
    assert "not all been looked through" not in words(people.esbn.get(LOG))


def test_a_look_writes_nothing_to_the_store_and_is_refused_without_its_disk(people, load, settings, caplog):
    api = people.owner.api
    with CaptureQueriesContext(connection) as queries:
        api.get("/api/v1/meter-points/")
    assert {query["sql"].split()[0] for query in queries} == {"SELECT"}
    assert len(spool.waiting(OURS)) == 1
    shutil.rmtree(settings.FILES_DIR)
    assert api.get("/api/v1/meter-points/").status_code == 503
    assert "the access log cannot be written" in caplog.text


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
        f"MPRN,Serial\n{OURS},9{THEIRS}\n".encode(),
        f"MPRN\n{OURS}".encode("utf-16"),
        b'MPRN,Wh\n"10,000,000,001","510,000,000,002"\n',
        "MPRN\n10\u00a0000\u00a0000\u00a0001\n".encode(),
        gzip.compress(f"MPRN\n{OURS}\n".encode()),
        plain_workbook([[OURS]], ["MPRN"]),
    ],
    ids=["plain", "utf-16", "commas", "spaces", "gzip", "xlsx"],
)
def test_an_mprn_is_found_however_the_file_was_saved(load, content, monkeypatch):
    monkeypatch.setattr(mprn_search, "_PIECE", 7)
    load.key, _, load.size = blobs.write(content)
    assert mprn_search.in_table(load) == {OURS}
