"""Taking over on 1 July 2025. One deemed site, of 3.264 kWh a day, has exported since 27 June."""

from datetime import date
from decimal import Decimal

import pytest
from django.core.management import CommandError

from portal.access.scope import SCHEDULE, SERVER
from portal.cutover import steps
from portal.market import clock
from portal.refusal import Refusal
from settlement import tasks
from settlement.models import EarlierRun, Run
from settlement.runs import approval
from settlement.sources import earlier_runs
from tests.exports.support import june
from tests.settlement import support
from tests.settlement.support import draft, main, settle, words
from tests.support import snapshots
from tests.support.market import site

JULY = date(2025, 7, 1)
DAYS = june(27), june(30)
M4_DUE, M13_DUE = date(2025, 9, 3), date(2026, 5, 31)


def settled(market, *runs, first=DAYS[0], last=DAYS[1], confirm=False):
    return market.load("settled-dates", [["From", "To", "Run"], *([first, last, run] for run in runs)], confirm=confirm)


def load_history(market, *days, kw="0.136"):
    header = ["MPRN", "Supplier", "Interval Start", "Export kW", "Status"]
    rows = ([support.A, "S01", start, kw, "DEEM"] for day in days for start in support.starts(june(day)))
    return market.load("issued-exports", [header, *rows])


def go_live():
    steps.go_live(SERVER.actor, "Accepted for a test")


@pytest.fixture
@snapshots.shared
def market(market):
    steps.start(JULY, SERVER.actor)
    market.sites(site(support.A, june(27), Supplier="S01", MEC="4", Smart_Eligible="N"))
    support.load_factors(market)
    support.load_import(market, support.import_rows(support.dates(*DAYS), units=["SU_400001"]))
    return market


@pytest.fixture
def schedule(monkeypatch):
    def run_on(day):
        monkeypatch.setattr(clock, "today", lambda: day)
        tasks.draft_due_months.run(SCHEDULE)
        return [(run.kind, *run.days) for run in Run.unscoped.filter(author="the schedule").order_by("id")]

    return run_on


def test_history_is_drafted_before_go_live_and_approved_only_after(market, people):
    load_history(market, 27, 28, 29, 30)
    run = draft("M+4", *DAYS, author="someone")
    for approve in (lambda: settle("M+4", *DAYS), lambda: approval.approve(run.pk, "mrso")):
        with pytest.raises(Refusal, match="not live"):
            approve()
    assert "cannot approve a settlement run" in words(people.mrso.get(f"/settlement/runs/{run.pk}/approve/"))
    go_live()
    approval.approve(run.pk, "mrso")
    assert [sum(support.kwh(message)) for message in support.sent(market, "S01", "598")] == [Decimal("3.264")] * 4
    market.command("verify")


def test_history_is_settled_as_corrected_and_not_at_all_once_undone(market):
    load_history(market, 27, kw="1")
    stale = draft("adhoc", june(27), june(27))
    load_history(market, 27, kw="2")
    market.command("undo_load", load_history(market, 28).pk)
    go_live()
    with pytest.raises(Refusal, match="inputs have changed"):
        approval.approve(stale.pk, "another")
    with pytest.raises(Refusal, match="cannot be settled yet"):
        settle("M+4", june(28), june(28))
    load_history(market, 28, kw="3")
    settle("M+4", june(27), june(28))
    assert [sum(support.kwh(message)) for message in support.sent(market, "S01", "598")] == [48, 72]


@pytest.mark.parametrize(("earlier", "kind"), [("M+4", "M+4"), ("M+13", "M+13"), ("M+13", "M+4")])
def test_a_run_that_the_earlier_system_made_cannot_be_approved_again(market, earlier, kind):
    load_history(market, 27, 28, 29, 30)
    run = draft(kind, *DAYS)
    settled(market, earlier, first=june(30))
    go_live()
    for approve in (lambda: settle(kind, *DAYS), lambda: approval.approve(run.pk, "another")):
        with pytest.raises(Refusal, match="The earlier system has settled 2025-06-30"):
            approve()


def test_only_the_next_run_says_that_it_has_nothing_to_compare_with(market, people):
    load_history(market, 27, 28, 29, 30)
    settled(market, "M+4", last=june(27))
    go_live()
    note, days = "so the portal has no previous figures", ("--from", DAYS[0], "--to", DAYS[1], "--approve")
    assert f"The earlier system settled 27 June 2025, {note}" in market.command("settle", *days, "--run", "M+13")
    assert note in words(people.mrso.get(f"/settlement/runs/{Run.unscoped.get().pk}/"))
    assert note not in market.command("settle", *days, "--run", "adhoc")


def test_dates_from_the_cutover_on_are_refused(market):
    with pytest.raises(Refusal, match="not before the cut-over date"):
        settled(market, "M+4", last=JULY)


def test_until_go_live_a_file_can_be_corrected_or_undone(market):
    settled(market, "M+13")
    with pytest.raises(Refusal, match=r"the M\+13 will be removed"):
        settled(market, "M+4", first=june(30))
    corrected = settled(market, "M+4", first=june(30), confirm=True)
    assert EarlierRun.kinds((june(29), june(30))) == {june(29): ["M+13"], june(30): ["M+4"]}
    market.command("undo_load", corrected.pk)
    assert EarlierRun.kinds((june(30), june(30))) == {june(30): ["M+13"]}


def test_after_go_live_loaded_dates_are_final(market):
    load_history(market, 27)
    first = settled(market, "M+13", first=june(30))
    go_live()
    settled(market, "M+4", first=june(30))
    assert EarlierRun.kinds(DAYS) == {june(30): ["M+4", "M+13"]}
    with pytest.raises(CommandError, match="final"):
        market.command("undo_load", first.pk)
    settle("M+4", june(27), june(27))
    with pytest.raises(Refusal, match=r"the portal itself has approved M\+4 for 2025-06-27"):
        settled(market, "M+4")


def test_the_schedule_drafts_only_the_next_run_of_settled_dates(market, schedule):
    load_history(market, 27, 28, 29, 30)
    settled(market, "M+4", first=june(1))
    settled(market, "M+13", first=june(1), last=june(27))
    go_live()
    assert schedule(M4_DUE) == []
    assert schedule(M13_DUE) == [("M+13", june(28), june(30))]


def test_the_schedule_drafts_a_first_run_only_where_history_is_complete(market, schedule, people):
    load_history(market, 27, 28)
    settled(market, "M+4", first=june(1), last=june(27))
    go_live()
    assert schedule(M4_DUE) == [("M+4", june(28), june(28))]
    page = main(people.mrso.get("/settlement/calendar/?month=2025-06"))
    cells = [cell.xpath(".//small/text()") for cell in page.xpath("//table[@class='calendar']//td[*]")]
    assert cells[26:] == [["M+4 by the earlier system"], ["M+4 draft"], *[["History incomplete"]] * 2]
    load_history(market, 29, 30)
    assert schedule(M4_DUE)[1:] == [("M+4", june(29), june(30))]


def test_the_steps_page_is_told_which_dates_should_have_had_a_run(market):
    settled(market, "M+4", first=date(2024, 1, 1), last=date(2025, 1, 31))
    (history,) = earlier_runs.history(JULY)
    assert history.loaded == [(date(2024, 1, 1), date(2025, 1, 31))]
    assert history.missing == [(date(2025, 2, 1), date(2025, 3, 31))], "April's M+4 is not due until 4 July"
