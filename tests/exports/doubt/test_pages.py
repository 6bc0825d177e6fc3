import pytest
from lxml import html

from exports.models import Run
from exports.runs import queues
from portal.access.scope import SERVER
from portal.operations.models import AuditEvent
from tests.exports.doubt.support import DEEMED_KWH, issued, small_nation
from tests.exports.support import MPRN, SMART, june, load_reads, reads, register, run, solar
from tests.support import snapshots
from tests.support.market import site
from tests.support.pages import downloaded, listed, words

QUEUE, WHY = "/exports/queues/doubted/", f"/exports/why/{MPRN}/{june(19)}/"


@pytest.fixture
@snapshots.shared
def doubted(market):
    """Sites 0 to 2 are at twice their registers of 20 kWh, 3 is stuck, and 4 is sound."""
    market.sites(*(site(MPRN + n, "2025-01-01", **SMART) for n in range(5)))
    rows = [r for n in (0, 1, 2, 4) for r in register(june(18), 500, MPRN + n) + register(june(19), 520, MPRN + n)]
    for n, values in enumerate([solar(4), solar(4), solar(4), "12", solar(2)]):
        rows += reads(june(19), values, MPRN + n)
    load_reads(market, rows)
    run(june(20))
    assert issued(market) == [(4, 19, "VVAK", 20)]


def post(client, url, **fields):
    (seal,) = html.fromstring(client.get(url).content).xpath("//input[@name='seal']/@value")
    return client.post(url, {"seal": seal, "reason": "Checked on site"} | fields)


def test_the_queue_groups_by_likely_cause(people, doubted):
    page = words(people.esbn.get(QUEUE))
    assert "Intervals are twice the register 3 site-days, 19 Jun 2025. Check whether kW values" in page
    assert "Every interval has the same value 1 site-day," in page
    assert listed(people.auditor, f"{QUEUE}?cause=stuck") == [str(MPRN + 3)]
    assert "Decide" not in words(people.auditor.get(QUEUE))
    assert "4 site-days are on hold because the meter data failed validation" in words(people.esbn.get("/"))


def test_a_selection_is_decided_with_its_reason_and_the_filter_is_kept(market, people, doubted):
    url = f"{QUEUE}decide/?cause=twice&id={june(19)}_{MPRN}&id={june(19)}_{MPRN + 1}"
    assert "2 site-days would total 80.000 kWh" in words(people.esbn.get(url))
    assert "required" in words(post(people.esbn, url, decision="as-read", reason=""))
    assert post(people.esbn, url, decision="as-read", run_now="on").url == f"{QUEUE}?cause=twice"
    market.work()
    assert issued(market) == [(0, 19, "VVAK", 40), (1, 19, "VVAK", 40)]
    event = AuditEvent.unscoped.get(action="Let site-days go as read")
    assert (event.actor, event.detail) == ("esbn", f"{MPRN} for {june(19)}, {MPRN + 1} for {june(19)}. Checked on site")
    theirs, ours = words(people.owner.get(WHY)), words(people.esbn.get(WHY))
    assert "accepted it as read" in theirs
    assert ("Checked on site" in theirs, "Checked on site" in ours) == (False, True)


def test_all_are_deemed(market, people, doubted):
    post(people.mrso, f"{QUEUE}decide/?all=1", decision="deem")
    run(june(20))
    assert issued(market) == [(n, 19, "DEEM", DEEMED_KWH) for n in range(4)]
    assert "its export register disagreed by too much" in words(people.owner.get(WHY))


def test_all_means_those_that_were_shown(market, people, doubted):
    url = f"{QUEUE}decide/?all=1"
    (seal,) = html.fromstring(people.esbn.get(url).content).xpath("//input[@name='seal']/@value")
    load_reads(market, reads(june(19), "11"))
    run(june(20))
    assert "have changed since" in words(people.esbn.post(url, {"seal": seal, "decision": "as-read", "reason": "x"}))
    assert queues.doubted_days(SERVER).count() == 4


@pytest.mark.parametrize("query", ["", "?all=1&from=never", "?id=2025-06-01_1"])
def test_nothing_ticked_decides_nothing(people, doubted, query):
    assert "Nothing was decided" in words(people.esbn.get(f"{QUEUE}decide/{query}", follow=True))


def test_why_draws_the_intervals_beside_the_register_and_the_mec(people, doubted):
    page = words(people.owner.get(WHY))
    assert (
        "On hold 19 June 2025 is on hold because the smart meter's half-hours and its export register disagree" in page
    )
    assert "the run of 26 June 2025 will deem it" in page
    assert "08:00 4.000 4.000 0.833" in page
    assert "The half-hours 40.000 The register's advance 20.000" in page
    (day,) = people.owner.api.get(f"/api/v1/meter-points/{MPRN}/site-days/?from={june(19)}&to={june(19)}").json()
    assert (day["status"], day["reason"], day["export_kwh"]) == ("doubted", "REGISTER_DISAGREES", None)


def test_a_span_into_another_suppliers_days_is_not_shown(market, people):
    market.sites(site(MPRN, "2025-01-01", **SMART | {"Supplier": "S02"}), site(MPRN, june(19), Supplier="S01"))
    rows = reads(june(18), solar("1.7")) + reads(june(19), solar(4)) + register(june(17), 500) + register(june(19), 537)
    load_reads(market, rows)
    run(june(20))
    assert ["37.000" in words(client.get(WHY)) for client in (people.esbn, people.owner)] == [True, False]


def test_why_foretells_a_feed_that_will_be_held(market, people):
    load_reads(market, [row for n in small_nation(market) for row in reads(june(19), "0", MPRN + n)])
    assert "The feed looks wrong throughout" in words(people.owner.get(WHY))


def test_completeness(market, people, doubted):
    market.sites(*(site(MPRN + n, "2025-01-01", **SMART) for n in (5, 6, 7)))
    load_reads(market, reads(june(19), mprn=MPRN + 5)[9:] + reads(june(18), mprn=MPRN + 5)[:1])
    load_reads(market, reads(june(19), "-1", MPRN + 6))
    run(june(20))
    newest, before, *_ = downloaded(people.auditor, "/exports/completeness/")
    # (3 × 40 + 288 + 20) kWh over five MECs of 4 kW
    states, causes = ["1", "1", "2", "4"], ["1", "1", "0", "4", "0"]
    assert list(newest.values()) == ["2025-06-19", "8", *states, *causes, "0", "21.40"]
    assert (before["Expected"], before["Left for a run or backfill"]) == ("8", "8")


def test_a_second_run_adds_to_the_days_summary(market, people, doubted):
    load_reads(market, reads(june(19), solar(2)))
    output = market.command("run_exports")
    assert "This run issued 1 actual and 0 deemed site-days. It sent 1 register read and made 2 files." in output
    assert "It left 3 site-days on hold because their data failed validation." in output
    assert "the runs of that date have issued 2 actual and 0 deemed site-days." in output
    page = words(people.auditor.get(f"/exports/runs/{Run.unscoped.latest('id').pk}/"))
    assert "This run All runs on 20 Jun 2025 Site-days issued as actual 1 2" in page
    assert "failed validation 3 3" in page, "the days that both runs left are not added up"
    assert "Last export run Finished 1 site-day issued" in words(people.esbn.get("/")), "Home gives that run's alone"


def test_held_register_reads_are_rejected_together(market, people):
    market.sites(*(site(MPRN + n, "2025-01-01", **SMART) for n in range(2)))
    load_reads(market, [r for n in (MPRN, MPRN + 1) for r in reads(june(19), solar(2), n) + register(june(19), 9e6, n)])
    run(june(20))
    queue = "/exports/queues/register-reads/"
    assert post(people.esbn, f"{queue}decide/?state=held&all=1", decision="reject").url == f"{queue}?state=held"
    assert listed(people.esbn, queue, "State") == ["Rejected"] * 2
    assert "rejected the read, so no 345 is sent" in words(people.owner.get(WHY))
