from datetime import date

import pytest

from portal.access.scope import SCHEDULE
from portal.market import clock
from portal.operations import alerts
from portal.operations.models import AuditEvent
from portal.service import worker
from settlement import tasks
from settlement.models import Run
from tests.exports.support import june
from tests.settlement import support
from tests.settlement.support import draft, main, settle, table, words
from tests.support import snapshots
from tests.support.market import site

DUE = date(2025, 9, 3)
"""65 days after 30 June."""


@pytest.fixture
@snapshots.shared
def month(market):
    """One deemed site, issued for the last days of June 2025, which are its first."""
    market.sites(site(support.A, june(27), Supplier="S01", MEC="4", Smart_Eligible="N"))
    support.issue(june(27), june(30))
    support.load_import(market, support.import_rows(support.dates(june(27), june(30)), units=["SU_400001"]))
    return market


@pytest.fixture
def schedule(monkeypatch):
    def run_on(day):
        monkeypatch.setattr(clock, "today", lambda: day)
        tasks.draft_due_months.run(SCHEDULE)
        return [(run.kind, *run.days) for run in Run.unscoped.filter(author="the schedule").order_by("id")]

    return run_on


def test_a_month_is_drafted_once_when_it_is_65_days_old(month, schedule):
    support.load_factors(month)
    assert "settlement.monthly" in worker.schedule()
    assert schedule(DUE - clock.DAY) == []
    assert schedule(DUE) == schedule(DUE + clock.DAY) == [("M+4", june(1), june(30))]


def test_the_schedule_catches_up_on_just_the_dates_that_lack_a_run(month, schedule):
    support.load_factors(month)
    support.load_import(month, support.import_rows(support.dates(june(9), june(26)), units=["SU_400001"]))
    settle("M+4", june(1), june(9))
    settle("M+13", june(20), june(27))
    assert schedule(date(2026, 9, 1)) == [], "it is past its M+13"
    assert schedule(date(2026, 1, 1)) == [("M+4", june(10), june(19)), ("M+4", june(28), june(30))]


def test_the_rest_of_a_month_is_not_due_if_it_has_nothing_to_send(month, schedule, people):
    support.load_factors(month)
    settle("M+4", june(27), june(30))
    assert schedule(DUE) == []
    assert "is due" not in words(people.mrso.get("/"))
    assert table(people.mrso.get("/settlement/calendar/"), "Months: table")[0][1] == "M+4 approved (4 days)"


def test_mrso_is_told_of_a_blocked_month_and_the_schedule_tries_again(month, schedule, people):
    def told():
        return [trouble for trouble in alerts.current(clock.now()) if trouble.key.startswith("settlement")]

    assert schedule(DUE) == schedule(DUE) == []
    (trouble,) = told()
    assert words(people.mrso.get("/")).count("June 2025") == 1
    assert "There is no loss factor for 27 June 2025 to 30 June 2025." in words(people.mrso.get(trouble.url))
    support.load_factors(month)
    assert schedule(DUE + clock.DAY) == [("M+4", june(1), june(30))]
    assert not told()
    assert "out of date" in words(people.mrso.get(trouble.url, follow=True))


def test_m_plus_13_is_drafted_a_month_before_its_first_date_is_settled(month, schedule, people):
    support.load_factors(month)
    settle("M+4", june(1), june(27))
    schedule(date(2026, 5, 30))
    assert schedule(date(2026, 5, 31)) == schedule(date(2026, 6, 1))
    assert schedule(date(2026, 6, 2)) == [("M+4", june(28), june(30)), ("M+13", june(1), june(30))]


def test_a_blocked_m_plus_13_is_told_by_its_name_and_overtakes_a_missing_m_plus_4(month, schedule, people):
    assert schedule(date(2026, 6, 1)) == []
    home = words(people.mrso.get("/"))
    assert "The M+13 settlement draft for June 2025 is due, but is blocked" in home
    assert "M+4" not in home


def load_yesterday(market):
    yesterday = clock.today() - clock.DAY
    support.load_factors(market)
    support.load_import(market, support.import_rows([yesterday]))
    return yesterday


@pytest.mark.parametrize("kind", ["M+4", "M+13"])
def test_an_early_run_says_so_and_its_approver_must_confirm(market, people, kind):
    yesterday = load_yesterday(market)
    assert "drafted early" in market.command("settle", "--from", yesterday, "--to", yesterday, "--run", kind)
    page = f"/settlement/runs/{Run.unscoped.get().pk}/"
    assert f"{kind} for {yesterday:%B %Y} is not due until" in words(people.mrso.get(page))
    assert "Nothing was saved" in words(people.mrso.post(f"{page}approve/"))
    assert market.work() is None
    people.mrso.post(f"{page}approve/", {"early": "on"})
    market.work()
    assert "drafted early" in AuditEvent.unscoped.get(action="Approved a settlement run").detail


def test_an_ad_hoc_run_is_never_early(market):
    yesterday = load_yesterday(market)
    assert "early" not in market.command("settle", "--from", yesterday, "--to", yesterday, "--run", "adhoc")


def test_the_calendar_shows_each_dates_state(month, people, monkeypatch):
    support.load_factors(month)
    support.load_import(month, support.import_rows(support.dates(june(1), june(26)), units=["SU_400001"]))
    settle("M+4", june(1), june(2))
    settle("M+13", june(1), june(1))
    draft("M+4", june(3), june(3))
    monkeypatch.setattr(clock, "today", lambda: DUE)
    page = people.mrso.get("/settlement/calendar/")
    cells = [cell.xpath(".//small/text()") for cell in main(page).xpath("//table[@class='calendar']//td[*]")]
    assert cells == [["M+4 approved", "M+13 approved"], ["M+4 approved"], ["M+4 draft"], *[["M+4 due"]] * 27]
    states = "M+4 approved (2 days) M+13 approved (1 day) M+4 draft (1 day) M+4 due (27 days)"
    assert table(page, "Months: table") == [
        ["June 2025", states, "3 Sep 2025", "31 May 2026", "Draft M+4 for June 2025"]
    ]
    assert "The M+4 draft for 4 to 30 June 2025 is due" in words(people.mrso.get("/"))
    assert "nothing to settle" in words(people.auditor.get("/settlement/calendar/?month=2020-01"))
