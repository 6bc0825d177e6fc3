from datetime import date, datetime

import pytest
from django.core.management import CommandError

from portal.cutover import processes, steps
from portal.cutover.comparison import results
from portal.cutover.processes import History
from portal.market import clock
from portal.operations import audit, cutover
from portal.operations.models import AuditEvent
from portal.refusal import Refusal
from tests.support.market import site
from tests.support.pages import words

D = date(2025, 7, 10)
MPRN = 10_000_000_001


@pytest.fixture
def started(market):
    market.command("start_cutover", "--date", D)
    return market


def trail(action):
    return list(AuditEvent.unscoped.filter(action=action).values_list("subject", "detail"))


def test_starting_again_moves_the_date_until_go_live(started):
    assert "already" in started.command("start_cutover", "--date", D)
    started.command("start_cutover", "--date", "2025-07-12")
    assert (cutover.first_day(), cutover.is_live()) == (date(2025, 7, 12), False)
    assert trail("Moved the cut-over date") == [("2025-07-12", "It was 2025-07-10.")]
    started.command("go_live")
    with pytest.raises(CommandError, match=r"12 July 2025\) cannot change"):
        started.command("start_cutover", "--date", D)


def test_a_store_that_has_issued_a_file_cannot_start(market):
    market.sites(site(MPRN, "2024-01-01", Supplier="S01"))
    market.command("issue_customer_lists")
    with pytest.raises(CommandError, match="already issued files"):
        market.command("start_cutover", "--date", D)
    assert cutover.is_live()


def test_the_date_cannot_move_onto_issued_history_but_can_onto_inputs(started, monkeypatch):
    issued = History("issued-exports", [(date(2025, 7, 1), date(2025, 7, 7))], [])
    reads = History("meter-reads", [(date(2025, 7, 1), date(2025, 7, 20))], [], was_issued=False)
    monkeypatch.setattr(processes, "HISTORY", {"exports": lambda day: [issued, reads]})
    with pytest.raises(Refusal, match="reach 7 July 2025"):
        steps.start(date(2025, 7, 7), "admin")
    steps.start(date(2025, 7, 8), "admin")
    assert cutover.first_day() == date(2025, 7, 8)


def test_going_live_needs_a_cut_over_whose_date_has_come(market):
    with pytest.raises(CommandError, match="No cut-over"):
        market.command("go_live")
    market.command("start_cutover", "--date", clock.today() + clock.DAY)
    with pytest.raises(CommandError, match="before the cut-over date"):
        market.command("go_live")
    market.command("start_cutover", "--date", clock.today())
    market.command("go_live")
    assert cutover.is_live()


def test_differences_are_accepted_only_with_a_reason(started, monkeypatch):
    monkeypatch.setattr(results, "final_count", lambda: 2)
    for options in ([], ["--accept-differences"], ["--reason", "Late"], ["--accept-differences", "--reason", " "]):
        with pytest.raises(CommandError, match="--reason TEXT"):
            started.command("go_live", *options)
    assert not cutover.is_live()
    started.command("go_live", "--accept-differences", "--reason", "Late data")
    assert "already live" in started.command("go_live")
    assert trail("Went live") == [("2025-07-10", "Differences accepted: 2. Late data")]


def meanwhile(monkeypatch, action):
    """Has someone else act while the comparison runs."""

    def compare(progress):
        monkeypatch.setattr(results, "refresh", lambda progress: [])
        action()
        return []

    monkeypatch.setattr(results, "refresh", compare)


def test_of_two_who_go_live_at_once_one_does(started, monkeypatch):
    meanwhile(monkeypatch, lambda: steps.go_live("the first"))
    assert "already live" in steps.go_live("the second")
    assert (cutover.current().live_by, len(trail("Went live"))) == ("the first", 1)


def test_a_date_that_is_put_off_during_the_comparison_stops_go_live(started, monkeypatch):
    meanwhile(monkeypatch, lambda: steps.start(clock.today() + clock.DAY, "another"))
    with pytest.raises(Refusal, match="before the cut-over date"):
        steps.go_live("admin")
    assert not cutover.is_live()


def test_a_store_was_made_on_the_irish_date_of_its_first_audit_entry(market):
    audit.record("admin", "Signed in", at=datetime.fromisoformat("2024-06-30T23:30Z"))
    assert cutover.store_made_on() == date(2024, 7, 1)


def test_an_administrator_starts_and_goes_live_on_the_page(people, market, client, monkeypatch):
    start, live = {"step": "date", "first_day": D}, {"step": "live", "is_stopped": "on"}
    assert people.esbn.post("/cutover/", start).status_code == people.owner.get("/cutover/").status_code == 403
    people.admin.post("/cutover/", start)
    for page in (people.owner.get("/"), people.admin.get("/admin/"), client.get("/accounts/sign-in/")):
        assert "The portal is not live" in page.text

    gap = History("meter-reads", [(date(2025, 7, 1), date(2025, 7, 7))], [(date(2025, 7, 8),) * 2], was_issued=False)
    monkeypatch.setattr(processes, "HISTORY", {"exports": lambda day: [gap]})
    assert "1 July 2025 to 7 July 2025 8 July 2025" in words(people.esbn.get("/cutover/"))
    assert "8 July 2025" not in words(people.nie.get("/cutover/"))

    assert "This field is required" in people.admin.post("/cutover/", {"step": "live"}).text
    monkeypatch.setattr(results, "final_count", lambda: 1)
    people.admin.post("/cutover/", live)
    assert (market.work().state, cutover.is_live()) == ("refused", False)
    people.admin.post("/cutover/", live | {"reason": "Late data"})
    assert market.work().state == "done"
    assert "Differences accepted 1 Reason Late data" in words(people.auditor.get("/cutover/"))
    assert "not live" not in people.owner.get("/").text
