import pytest
from playwright.sync_api import expect

from portal.market import clock
from portal.operations import restores
from portal.queries.models import Query
from tests.cssp.support import Desk, row
from tests.exports.support import june, run
from tests.settlement.support import A, C, D, issue_usual, prepare, settle
from tests.support.browser import act_as, follow, grave_faults
from tests.support.market import site
from tests.support.pages import listed, set_today, words
from tests.unmetered.conftest import Lights

API = "/api/v1/queries/"
FIRST = f"{API}Q-S01-00001/"


@pytest.fixture
def issued(market, monkeypatch):
    """1 to 3 June. A exports 2 kW all day, so 48 kWh; C is deemed at 0.136 kW, so 3.264."""
    set_today(monkeypatch, june(5))
    issue_usual(market)
    return market


def ask(person, *values, topic="site-day"):
    return person.api.post(API, {"topic": topic, "values": values, "text": "Too low"}, format="json")


def reply(person, url=FIRST, text="Noted", **fields):
    return person.api.post(url, {"text": text, **fields}, format="json")


def facts(person, url=FIRST):
    return [value["facts"] for value in person.api.get(f"{url}values/").json()["results"]]


def corrections(person, url=FIRST):
    return [one["label"] for one in person.api.get(url).json()["corrections"]]


def test_a_query_carries_the_facts_to_esbn_with_a_target_date(issued, people):
    (query,) = ask(people.owner, f"{A} 2025-06-01 02/06/2025", f"2025-06-03\t{C}", f"{A},2025-06-01").json()["queries"]
    assert (query["about"], query["team"], query["target_date"]) == ("3 site-days", "esbn", "2025-06-19")
    found = [(one["State"], one["Issued kWh"], one["File"][:7]) for one in facts(people.colleague)]
    assert found == [("Actual", "48.0000", "344_S01")] * 2 + [("Deemed", "3.2640", "344_S01")]
    assert ["1 query is waiting for an answer" in words(who.get("/")) for who in (people.esbn, people.mrso)] == [
        True,
        False,
    ]
    assert [who.api.get(FIRST).status_code for who in (people.outsider, people.nie, people.auditor)] == [404, 404, 200]
    assert listed(people.esbn, f"/queries/?q={C}", "Query") == ["Q-S01-00001"]
    assert people.owner.get("/search/?q=q-s01-00001").url == "/queries/Q-S01-00001/"
    assert "Q-S01-00001" in words(people.owner.get(f"/register/meter-points/{A}/"))


def test_every_wrong_line_is_named_and_nothing_is_raised(issued, people):
    lines = [f"{A} 2025-06-01", f"{D} 2025-06-01", "10000000099 2025-06-01", f"{A} 2025-06-05", str(A)]
    assert sorted(ask(people.owner, *lines).json()["causes"]) == [
        f"Line 2: {D} 2025-06-01 is not one of your site-days.",
        "Line 3: 10000000099 2025-06-01 is not one of your site-days.",
        "Line 4: 2025-06-05 has not ended, so it has no value yet.",
        f"Line 5: '{A}' is not an MPRN and a date, or an MPRN and two dates.",
    ]
    assert "at most 2,000" in ask(people.owner, f"{A} 2015-01-01 2025-06-01").json()["message"]
    assert (ask(people.esbn, lines[0]).status_code, Query.unscoped.count()) == (403, 0)


def test_a_value_is_in_one_unanswered_query_and_each_supplier_id_has_its_own(issued, people):
    ask(people.owner, f"{A} 2025-06-01")
    assert ask(people.colleague, f"{A} 2025-06-01").json()["causes"] == [
        f"{A} on 1 June 2025 is already in query Q-S01-00001."
    ]
    raised = ask(people.agent, f"{A} 2025-06-01 2025-06-02", f"{D} 2025-06-01").json()
    assert [query["reference"] for query in raised["queries"]] == ["Q-S01-00002", "Q-S02-00001"]
    assert len(raised["left_out"]) == 1


def test_a_thread_goes_to_and_fro_and_a_repeat_is_kept_once(issued, people, monkeypatch):
    ask(people.owner, f"{A} 2025-06-01")
    assert reply(people.owner, state="answered").status_code == reply(people.owner, team="mrso").status_code == 400
    assert reply(people.mrso, state="answered").status_code == reply(people.esbn, team="nie").status_code == 400
    assert reply(people.esbn, team="mrso").json()["team"] == "mrso"
    for _ in range(2):
        assert reply(people.mrso, state="waiting").json()["state"] == "waiting"
    assert "1 query is waiting for your reply" in words(people.owner.get("/"))
    set_today(monkeypatch, june(10))
    assert reply(people.owner).json()["target_date"] == "2025-06-24"
    for day, is_late in ((24, False), (25, True)):
        set_today(monkeypatch, june(day))
        assert ("1 query is overdue with MRSO" in words(people.mrso.get("/"))) == is_late
    thread = reply(people.owner, text="Thanks", state="closed").json()["thread"]
    assert [post["author"] for post in thread] == ["owner", "ESB Networks", "MRSO", "owner", "owner"]
    assert "is closed" in reply(people.mrso).json()["message"]


def test_an_answer_links_to_the_suppliers_own_correction(issued, people):
    ask(people.owner, f"{A} 2025-06-02")
    assert corrections(people.esbn) == []
    issued.sites(site(A, june(2), Supplier="S02"), site(C, june(2), MIC=20))
    run(june(5))
    file, change = corrections(people.esbn)
    assert file == "Site-days withdrawn: WITHDRAWN_S01_20250605_0001.csv"
    assert change.endswith(f"for {A}")
    assert (corrections(people.owner), reply(people.esbn, correction="344_S02_20250605_0001.xml").status_code) == (
        [],
        400,
    )
    reply(people.esbn, state="answered", correction=file.split()[-1])
    post = people.owner.api.get(FIRST).json()["thread"][-1]
    assert listed(people.owner, post["correction_url"], "File") == [file.split()[-1]]
    assert facts(people.owner)[0]["State"] == "Actual"
    ask(people.owner, f"{A} 2025-06-02")
    (now,) = facts(people.owner, f"{API}Q-S01-00002/")
    assert (now["State"], now["Issued kWh"]) == ("Withdrawn: Change of supplier", "")
    ask(people.outsider, f"{A} 2025-06-02")
    assert facts(people.outsider, f"{API}Q-S02-00001/")[0]["File"].startswith("344_S02")


def test_a_settlement_date_goes_to_mrso_and_a_later_run_answers(market, people):
    prepare(market)
    assert ask(people.owner, "S01 2025-06-01", topic="settlement-date").status_code == 400
    settle()
    assert ask(people.outsider, "S01 2025-06-01", topic="settlement-date").status_code == 400
    assert ask(people.owner, "s01 2025-06-01", topic="settlement-date").json()["queries"][0]["team"] == "mrso"
    assert (facts(people.owner)[0]["Export kWh"], corrections(people.mrso)) == ("75.264", [])
    later = settle("adhoc")
    assert corrections(people.mrso) == [str(later)]


def test_a_bill_goes_to_nie_and_its_reversal_answers(market, people):
    lights, url = Lights(market), f"{API}Q-N01-00001/"
    lights.bill()
    reference = lights.messages()[0].get("BillReference")
    assert ask(people.ni_outsider, reference, topic="bill").status_code == 400
    assert ask(people.ni_owner, reference, topic="bill").json()["queries"][0]["team"] == "nie"
    assert (facts(people.nie, url)[0]["kWh"], corrections(people.nie, url)) == ("1,863.000", [])
    lights.reverse(lights.FIRST)
    lights.bill()
    again = lights.messages()[-1].get("BillReference")
    assert corrections(people.nie, url) == [f"The new bill {again}", f"The reversal of bill {reference}"]


def test_a_credit_note_goes_to_esbn(market, people, monkeypatch):
    desk = Desk(market, monkeypatch)
    desk.sites(A)
    desk.submit([row(A)])
    desk.at("2020-06-05").rates()
    desk.bills("INV1", [A, "1S", "2020-05-01", "2020-05-14"])
    desk.credit("INV1")
    assert ask(people.outsider, "CSSP-S01-00001", topic="credit-note").status_code == 400
    assert ask(people.owner, "CSSP-S01-00001", topic="credit-note").json()["queries"][0]["team"] == "esbn"
    assert (facts(people.owner)[0]["Invoice"], corrections(people.esbn)) == ("INV1", [])


def test_a_restored_store_counts_on_from_above_the_lost_one(issued, people):
    restores.record("a back-up", clock.now(), "a test")
    (query,) = ask(people.owner, f"{A} 2025-06-01").json()["queries"]
    assert int(query["reference"].removeprefix("Q-S01-")) > 1_000_000


def test_staff_give_many_queries_one_reply_that_names_no_suppliers_site(issued, people):
    issued.sites(site(D + 100, "2024-01-01", Supplier="S02", MEC=4))
    for person, mprn in ((people.owner, A), (people.owner, C), (people.outsider, D + 100)):
        assert ask(person, f"{mprn} 2025-06-01").json()["queries"]
    pasted = people.esbn.post("/register/many-mprns/?back=/queries/", {"text": f"{C} {D + 100}"}).url
    assert listed(people.esbn, pasted, "Query") == ["Q-S02-00001", "Q-S01-00002"]
    url = f"/queries/reply/?{pasted.partition('?')[2]}&all=1"
    assert people.mrso.get("/queries/reply/?all=1").url == "/queries/"  # they are ESBN's to answer

    def send(text, seal):
        return people.esbn.post(url, {"text": text, "state": "answered", "seal": seal})

    seal = people.esbn.get(url).context["seal"]
    assert "would go to several suppliers" in words(send(f"{C} had no data", seal))
    reply(people.owner, f"{API}Q-S01-00002/", "And the next day")
    assert "changed after you opened the page" in words(send("The feed was late", seal))
    assert not Query.unscoped.filter(state="answered")
    assert send("The feed was late", people.esbn.get(url).context["seal"]).url == pasted
    assert list(Query.unscoped.order_by("id").values_list("state", flat=True)) == ["open", "answered", "answered"]


def test_a_supplier_queries_discrepancies_and_staff_answer(browser_page, live_server, people, issued):
    page = browser_page
    issued.sites(site(C, "2024-01-01", MEC=5))
    act_as(page, people.owner, live_server.url)
    follow(page, "Reports", "Discrepancies")
    for place in (0, 2):
        page.get_by_role("checkbox").nth(place).check()
    page.get_by_role("button", name="Query the ticked rows").click()
    expect(page.get_by_label("Site-days")).to_have_value(f"{C} 2025-06-01\n{C} 2025-06-03")
    page.get_by_label("What is wrong").fill("Is <b>this</b> right?")
    assert grave_faults(page) == []
    page.get_by_role("button", name="Send the query").click()
    expect(page.get_by_text("Query Q-S01-00001 has been sent to ESB Networks.")).to_be_visible()
    act_as(page, people.esbn, live_server.url)
    follow(page, "1 query is waiting for an answer", "Q-S01-00001")
    expect(page.get_by_text("Is <b>this</b> right?")).to_be_visible()
    expect(page.get_by_role("cell", name="4.0800")).to_have_count(2)  # 0.170 kW for 24 hours
    assert grave_faults(page) == []
    page.get_by_label("Your reply").fill("It is.")
    page.get_by_label("Mark the query as answered").check()
    page.get_by_role("button", name="Send the reply").click()
    expect(page.get_by_text("Query Q-S01-00001 is answered.")).to_be_visible()
