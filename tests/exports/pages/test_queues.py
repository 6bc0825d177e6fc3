from decimal import Decimal

from lxml import html

from exports import parameters
from portal.access.scope import SERVER
from tests.exports.support import DAY, MPRN, SMART, june, load_reads, reads, register, run, sent_registers, statuses
from tests.support.market import site
from tests.support.pages import downloaded, listed, words

QUEUES = "/exports/queues/"
LEGACY = SMART | {"Meter": "legacy"}


def test_sites_await_a_meter_against_their_120_days_with_the_reason(market, people):
    market.sites(
        site(MPRN, june(20) - DAY * 119, **LEGACY),
        site(MPRN + 1, june(20) - DAY * 120, **LEGACY),
        site(MPRN + 2, june(20) - DAY * 200, **LEGACY, Non_Participation="03"),
        site(MPRN + 3, june(1), **LEGACY, Non_Participation="02"),
        site(MPRN + 4, june(1), **LEGACY, MCC="MCC02"),
        site(MPRN + 5, june(1), **SMART),
    )
    queue = f"{QUEUES}awaiting-a-meter/"
    assert "1 smart meter is overdue with no reason recorded" in words(people.esbn.get("/"))
    assert listed(people.esbn, f"{queue}?deadline=overdue&cause=none") == [str(MPRN + 1)]
    assert "Describe the reason" in words(people.esbn.post(f"{queue}{MPRN + 1}/", {"cause": "other"}))
    assert "is not waiting" in words(people.esbn.post(f"{queue}{MPRN + 5}/", {"cause": "access"}))
    people.esbn.post(f"{queue}{MPRN + 1}/", {"cause": "access"})
    people.esbn.post(f"{queue}{MPRN + 1}/", {"cause": "revenue", "note": "Seal broken"})
    assert [list(row.values())[4:] for row in downloaded(people.auditor, queue)] == [
        ["200", "Overdue", "Not due", "Code 03: no access after several visits"],
        ["120", "Overdue", "Deemed", "Revenue protection. Seal broken"],
        ["119", "1 day left", "Deemed from 21 Jun 2025", "None recorded"],
    ]
    found = [listed(people.esbn, f"{queue}?cause={cause}") for cause in ("revenue", "access", "code")]
    assert found == [[str(MPRN + 1)], [], [str(MPRN + 2)]]
    assert "overdue with no reason" not in words(people.esbn.get("/"))


def test_each_entry_leaves_its_queue_when_its_cause_is_gone(market, people):
    removed, silent, unknown, unpaid = range(MPRN, MPRN + 4)
    market.sites(
        site(removed, june(1), **SMART),
        site(removed, june(10), Meter="legacy"),
        site(silent, june(1), **SMART),
        site(unpaid, june(1), **SMART | {"MEC": ""}),
    )
    load_reads(market, reads(june(19), mprn=unknown) + reads(june(19), mprn=unpaid))
    run(june(20))
    names = ("meter-removed", "awaiting-data", "no-meter-point", "no-mec")
    assert [listed(people.esbn, f"{QUEUES}{name}/") for name in names] == [[str(MPRN + n)] for n in range(4)]
    assert listed(people.esbn, f"{QUEUES}awaiting-data/", "Will be deemed on") == ["2025-06-26"]
    assert "Exporting with no MEC 1" in words(people.esbn.get(QUEUES))
    assert "1 site exports with no MEC" in words(people.esbn.get("/"))
    market.sites(
        site(removed, june(20), Meter="smart"), site(unknown, june(1), **SMART), site(unpaid, june(20), MEC="3")
    )
    load_reads(market, reads(june(19), mprn=silent))
    run(june(20))
    assert [listed(people.esbn, f"{QUEUES}{name}/") for name in names] == [[]] * 4


def test_a_held_runs_days_are_decided_under_on_hold(market, people):
    parameters.HOLD_DAYS.set("0", june(1), SERVER)
    market.sites(site(MPRN, june(1), **SMART))
    load_reads(market, reads(june(19), ["1"] + [None] * 47))
    held = run(june(20))
    home = words(people.esbn.get("/"))
    assert "Urgent 1 site-day is on hold because too many reads are missing" in home
    assert "Meter reads for 19 Jun On hold" in home
    assert "1 site-day is on hold" in words(people.mrso.get("/")).partition("for another team")[2]
    assert "19 June 2025 is on hold" in words(people.owner.get(f"/exports/why/{MPRN}/{june(19)}/"))
    on_hold = f"{QUEUES}doubted/"
    assert on_hold in people.esbn.get(f"/exports/runs/{held.pk}/").text
    assert "Too many sites have no usable data 1 site-day" in words(people.esbn.get(on_hold))
    assert listed(people.esbn, on_hold, "If nobody acts") == ["Stays on hold"]
    assert statuses(market) == []
    url = f"{on_hold}decide/?cause=no_good_data&all=1"
    (seal,) = html.fromstring(people.esbn.get(url).content).xpath("//input[@name='seal']/@value")
    decision = {"seal": seal, "decision": "deem", "reason": "The feed is lost", "run_now": "on"}
    people.esbn.post(url, decision)
    market.work()
    assert statuses(market) == [(june(19), "DEEM")]
    assert "Nothing was decided" in words(people.esbn.post(url, decision, follow=True))


def test_a_held_back_register_read_is_accepted_only_as_it_was_shown(market, people):
    market.sites(site(MPRN, june(1), **SMART))
    load_reads(market, reads(june(19)) + register(june(18), "500") + register(june(19), "20"))
    run(june(20))
    assert listed(people.esbn, f"{QUEUES}register-reads/?state=held", "State") == ["On hold"]
    assert "Check the register reads on hold (1)" in words(people.esbn.get(f"{QUEUES}doubted/"))
    theirs = words(people.owner.get(f"/exports/why/{MPRN}/{june(19)}/"))
    assert "345 is on hold" in theirs
    assert "500.000" not in theirs
    url = f"{QUEUES}register-reads/{MPRN}/{june(19)}/"
    assert "Accept 20.000 kWh" in words(people.esbn.get(url))
    assert "Another reading was loaded" in words(people.esbn.post(url, {"wh": 19_000}))
    people.esbn.post(url, {"wh": 20_000})
    run(june(20))
    assert sent_registers(market) == [(june(19), Decimal(20))]
    assert listed(people.esbn, f"{QUEUES}register-reads/?state=held") == []


def test_rows_set_aside_are_counted_among_the_queues(market, people):
    market.sites(site(MPRN, june(1), **SMART))
    assert "Rows set aside None" in words(people.esbn.get(QUEUES))
    load_reads(market, reads(june(19), ["1"] * 46 + ["n/a"] * 2))
    assert "Rows set aside 2" in words(people.esbn.get(QUEUES))
