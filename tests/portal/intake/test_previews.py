"""Dry runs, the preview of an upload, the hold on an unattended file, and undoing, on sites with issued days."""

from datetime import date, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError
from django.utils import timezone

from portal.access.scope import SERVER
from portal.intake import confirming, inbox, parameters
from portal.intake.models import Load
from portal.market import clock
from portal.operations import alerts, jobs
from portal.operations.models import AuditEvent, Job
from portal.register import queries
from tests.portal.intake.test_every_kind import everything
from tests.support.market import csv_rows, site, validated
from tests.support.pages import set_today

FIRST = 10000000001
JULY = "2025-07-01"


def deemed_sites(market, count):
    """Each is issued to S01 for 1 to 3 July."""
    market.sites(*(site(FIRST + n, "2025-01-01", Supplier="S01", MEC="4", MCC="MCC02") for n in range(count)))
    for run_date in ("2025-07-02", "2025-07-04"):
        market.command("run_exports", "--date", run_date)
    market.new_files("S01")


def moves(count, day=JULY, **facts):
    return [site(FIRST + n, day, **{"Supplier": "S02"} | facts) for n in range(count)]


def supplier(n=0):
    return queries.facts_on([FIRST + n], clock.today())[FIRST + n].supplier_id


def upload(client, market, rows):
    client.post("/loads/upload/meter-points/", {"file": SimpleUploadedFile("up.csv", market.file(rows).read_bytes())})
    return Load.unscoped.get(job=market.work())


def feed(client, market, rows, kind="meter-points"):
    content = market.file(rows).read_bytes()
    sent = client.api.generic("POST", f"/api/v1/loads/?name=feed.csv&kind={kind}", content, "text/csv")
    market.work()
    return Load.unscoped.get(pk=sent.json()["id"])


def decide(client, market, load, **form):
    """Applies a waiting file with every box ticked, unless the form says otherwise."""
    ticked = [box.key for box in confirming.boxes(load.causes_to_confirm())]
    page = client.post(f"/loads/{load.pk}/", {"confirmed": ticked} | (form or {"apply": load.preview_hash}))
    market.work()
    load.refresh_from_db()
    return page


def troubles():
    return [trouble.text for trouble in alerts.current(timezone.now()) if "incoming file" in trouble.text]


def test_a_dry_run_says_what_would_happen_and_leaves_nothing(market, settings, monkeypatch):
    set_today(monkeypatch, date(2025, 7, 6))  # the 4th and 5th have ended, and are not issued
    deemed_sites(market, 4)
    rows = [*moves(2, "2025-07-02"), site(FIRST + 2, JULY, MEC="5"), site(FIRST + 3, "2025-07-03", Non_Participation=2)]
    path, bad, before = market.file(rows), market.file(moves(1, Supplier="S09")), everything(settings)
    assert market.command("load", "meter-points", path, "--dry-run").splitlines()[1:] == [
        "  Rows read: 4",
        "  Meter points changed: 4",
        "  Values recorded",
        "    MEC: 1",
        "    Non Participation: 1",
        "    Supplier changed from S01 to S02: 2",
        "  Meter points",
        "    Sites whose export goes to another supplier: 2",
        "    Sites whose export is deemed from a different MEC: 1",
        "    Sites whose export stops: 1",
        "    Sites with a change that is backdated into issued days: 4",
        "    Sites with issued days that move or are withdrawn: 3",
        "  Messages sent",
        "    301 to S01: 1",
        "  Issued site-days",
        "    Days that stay as issued, although the rules now give a different value: 3",
        "    Days that the next run moves from S01 to S02: 4",
        "    Days that the next run withdraws from S01: 1",
        "  Site-days not yet issued",
        "    Days that are deemed from a different MEC: 2",
        "    Days that are no longer due to S01: 2",
        "    Days that go to S02 instead of S01: 4",
        "  Changed",
        "    10000000001, from 2 July 2025: Supplier changes from S01 to S02.",
        "    10000000002, from 2 July 2025: Supplier changes from S01 to S02.",
        "    10000000003, from 1 July 2025: MEC changes from 4 to 5.",
        "    10000000004, from 3 July 2025: Non Participation changes from none to 02.",
        "Dry run: nothing was changed.",
    ]
    with pytest.raises(CommandError, match="S09 is not a known supplier"):
        market.command("load", "meter-points", bad, "--dry-run")
    assert everything(settings) == before


def test_300_rows_with_the_wrong_supplier_are_previewed_applied_and_undone(market, people):
    def sent(recipient):
        files = market.new_files(recipient)
        mecs = [validated(f, "exports").get("MaximumExportCapacity") for f in files if f.type == "301"]
        days = sum(len(validated(f, "exports").findall("MPRNLevelInfo")) for f in files if f.type == "344")
        return mecs, days, sum(len(csv_rows(f.read())) for f in files if f.type == "WITHDRAWN")

    deemed_sites(market, 300)
    load = upload(people.esbn, market, [*moves(300), *(site(FIRST + n, clock.today(), MEC="16") for n in range(300))])
    page = people.esbn.get(f"/loads/{load.pk}/").text
    assert all(text in page for text in ("next run moves from S01 to S02", ">900<", "301 to S02"))
    assert (load.state, supplier(), sent("S02")) == ("previewed", "S01", ([], 0, 0))
    assert "1 file that you uploaded is not applied yet" in people.esbn.get("/").text

    decide(people.esbn, market, load)
    market.command("run_exports", "--date", "2025-07-04")
    assert (sent("S01"), sent("S02")) == (([], 0, 900), (["16"] * 300, 900, 0))

    undo = f"/loads/{load.pk}/undo/"
    assert "next run moves from S02 to S01" in people.esbn.post(undo, {"reason": "Wrong supplier"}).text
    assert supplier() == "S02"
    assert (people.mrso.get(undo).status_code, people.nie.get(undo).status_code) == (404, 404)
    people.esbn.post(undo, {"reason": "Wrong supplier", "confirm": "1"})
    job = market.work()
    Job.unscoped.filter(pk=job.pk).update(state="running", finished_at=None)  # as if killed after its commit
    jobs.take(job.pk)
    assert Job.unscoped.get(pk=job.pk).state == "done"
    market.command("run_exports", "--date", "2025-07-04")
    assert (sent("S01"), sent("S02")) == ((["4"] * 300, 900, 0), ([], 0, 900))
    assert AuditEvent.unscoped.get(action="Undid a load").actor == "esbn"


def test_undoing_before_the_next_run_calls_the_moves_off(market):
    deemed_sites(market, 1)
    load = market.sites(*moves(1))
    assert "stay with S01, because their pending move is cancelled: 3" in market.command("undo_load", load.pk)
    market.command("run_exports", "--date", "2025-07-04")
    assert market.new_files("S01") == market.new_files("S02") == []


@pytest.mark.parametrize("meanwhile", ["a run", "a change to the same site"])
def test_a_preview_that_is_out_of_date_is_shown_again(market, people, meanwhile):
    deemed_sites(market, 1)
    load = upload(people.esbn, market, moves(1))
    first_seal = load.preview_hash
    if meanwhile == "a run":
        market.command("run_exports", "--date", "2025-07-05")
    else:
        market.sites(site(FIRST, "2025-08-01", MIC="12"))
    decide(people.esbn, market, load)
    assert (load.state, supplier()) == ("previewed", "S01")
    assert "data changed after the preview" in people.esbn.get(f"/loads/{load.pk}/").text
    assert "the preview has changed" in decide(people.esbn, market, load, apply=first_seal).text
    market.sites(site(FIRST + 1, JULY, Supplier="S01"))  # another site's change does not matter
    decide(people.esbn, market, load)
    assert (load.state, supplier()) == ("loaded", "S02")
    assert "not waiting for a decision" in decide(people.esbn, market, load).text


def test_only_a_role_that_may_load_the_kind_decides_and_a_discarded_file_does_nothing(market, people):
    deemed_sites(market, 1)
    load = upload(people.esbn, market, moves(1))
    assert "Your role cannot load" in decide(people.mrso, market, load).text
    assert decide(people.auditor, market, load).status_code == 403
    decide(people.esbn, market, load, discard="1")
    decide(people.esbn, market, load)
    assert (load.state, supplier()) == ("discarded", "S01")


@pytest.mark.parametrize(
    ("day", "facts", "cause"),
    [
        (JULY, {"MEC": "5"}, "Only the market system's feed backdates one"),
        (None, {"MEC": "18"}, "above minigeneration's 17 kW"),
        ("2024-01-01", {"Supplier": "S02"}, "record begins on 1 January 2025"),
        (JULY, {"Meter": "smart"}, "give the new smart meter's serial number"),
    ],
)
def test_an_upload_is_refused_what_the_form_refuses_and_a_feed_is_not(market, people, day, facts, cause):
    market.sites(site(FIRST, "2025-01-01", Supplier="S01", MEC="4"))
    rows = [site(FIRST, day or clock.today(), **facts)]
    load = upload(people.esbn, market, rows)
    assert (load.state, cause in load.problems.get().cause) == ("refused", True)
    assert feed(people.esbn, market, rows).state == "loaded"


def test_an_upload_needs_a_reason_where_the_form_does(market, people):
    deemed_sites(market, 1)
    load = upload(people.esbn, market, [site(FIRST, JULY, Non_Participation="02")])
    assert "Give a reason, because the file has a retrospective NTNP" in decide(people.esbn, market, load).text
    decide(people.esbn, market, load, apply=load.preview_hash, reason="The customer's letter")
    assert "File up.csv. The customer&#x27;s letter" in people.esbn.get(f"/register/meter-points/{FIRST}/").text


@pytest.fixture
def low_hold(market):
    deemed_sites(market, 4)
    parameters.HOLD_SITES.set("2", clock.today() - timedelta(1), SERVER)


def test_a_feed_is_held_above_the_limit_and_the_command_does_as_it_is_told(market, people, low_hold):
    assert parameters.HOLD_SITES.default == "1000"
    assert feed(people.esbn, market, moves(2)).state == "loaded"
    assert feed(people.esbn, market, moves(4, "2025-07-04", Supplier="none")).state == "loaded"  # no issued day
    assert feed(people.esbn, market, moves(3, Non_Participation="02")).state == "held"
    assert market.sites(*moves(3, Non_Participation="02")).state == "loaded"


def test_a_held_file_is_told_of_and_later_files_for_its_sites_keep_their_order(market, people, low_hold):
    held = feed(people.esbn, market, moves(3))
    back = feed(people.esbn, market, moves(1, "2025-08-01", Supplier="S01"), "meter-point-snapshot")
    unrelated = feed(people.esbn, market, [site(FIRST + 3, "2025-08-01", Supplier="S02")])
    assert (held.state, back.state, unrelated.state, supplier(1)) == ("held", "behind", "loaded", "S01")
    assert "feed.csv is held" in people.esbn.get("/").text
    assert "feed.csv is held" in market.command("watch", "--once")
    assert "is waiting for an earlier file" in decide(people.esbn, market, back, apply="x").text
    decide(people.esbn, market, held)
    back.refresh_from_db()
    assert (held.state, back.state, supplier(0), supplier(1), troubles()) == ("loaded", "loaded", "S01", "S02", [])


def test_discarding_a_held_file_drops_its_copies_and_lets_the_others_go(market, people, low_hold):
    held, copy, later = (feed(people.esbn, market, rows) for rows in (moves(3), moves(3), moves(1)))
    assert "Give a reason" in decide(people.esbn, market, held, discard="1").text
    decide(people.esbn, market, held, discard="1", reason="Wrong extract")
    assert [Load.unscoped.get(pk=load.pk).state for load in (held, copy, later)] == ["discarded", "discarded", "loaded"]
    assert (supplier(0), supplier(1)) == ("S02", "S01")


def test_the_inbox_sets_a_held_file_aside_for_its_markets_staff(market, people, low_hold, settings, monkeypatch):
    settings.INBOX_DIR = market.folder / "inbox"
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    folder = settings.INBOX_DIR / "meter-points"
    folder.mkdir(parents=True)
    market.file(moves(3)).rename(folder / "cms.csv")
    inbox.collect()
    (report,) = folder.glob("held/*.report.txt")
    assert "Held. Nothing is loaded until staff apply this file" in report.read_text()
    assert "cms.csv is held" in people.esbn.get("/").text
    decide(people.esbn, market, Load.unscoped.get(name="cms.csv"))
    assert supplier() == "S02"


def test_a_feeds_unknown_column_is_told_of_once_until_it_goes_and_comes_back(market, people):
    def send(n, **facts):
        return feed(people.esbn, market, [site(FIRST + n, JULY, **facts)])

    market.sites(site(FIRST, JULY, Colour="red"))
    assert troubles() == []
    first, _ = send(1, Export_Limit="4"), send(2, Export_Limit="4")
    (alert,) = troubles()
    assert alert.endswith("was loaded without a column that was not recognised: 'Export Limit'")
    decide(people.esbn, market, first, note="It is not needed")
    send(3, Export_Limit="4")
    assert troubles() == []
    send(4, MEC="4"), send(5, Export_Limit="4")
    assert len(troubles()) == 1
