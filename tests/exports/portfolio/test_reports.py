from collections import Counter
from decimal import Decimal

import pytest
from django.db import transaction
from hypothesis import example, given, settings
from hypothesis import strategies as st

from exports import parameters
from exports.explanations.days import Site, Status
from exports.models import Move, SiteEntitlement
from exports.portfolio import due, holdings
from exports.runs import backfill, totals
from portal.access.roles import Role
from portal.access.scope import SERVER, Scope
from portal.reports.kinds import ReportRequest
from tests.exports.support import DAY, MPRN, SMART, june, load_reads, reads, run, sent_days, solar
from tests.support.market import csv_rows, site
from tests.support.pages import downloaded, listed, set_today, words

FIGURES = ["Actual Days", "Actual kWh", "Deemed Days", "Deemed kWh", "Waiting Days"]
DEEMED = Decimal("3.264")


def report(market, name, *options):
    return csv_rows(market.command("report", name, *options).encode())


def figures(rows):
    return {next(iter(row.values())): [Decimal(row[name]) for name in FIGURES] for row in rows}


def test_a_supplier_gets_the_days_that_it_now_holds(portfolio, people):
    by_site = report(portfolio, "export-by-site", "--supplier", "S01")
    assert list(figures(by_site).values()) == [
        [2, 30, 0, 0, 0],
        [0, 0, 0, 0, 3],
        [0, 0, 2, 2 * DEEMED, 0],
        [0, 0, 0, 0, 0],
        [0, 0, 3, 3 * DEEMED, 0],
    ]
    assert downloaded(people.owner, "/reports/export-by-site/") == by_site
    assert figures(downloaded(people.outsider, "/reports/export-by-site/")) == {str(MPRN): [1, 30, 0, 0, 0]}
    assert figures(downloaded(people.owner, "/reports/export-by-month/")) == {"2025-06": [2, 30, 5, 5 * DEEMED, 3]}
    assert figures(report(portfolio, "export-by-month")) == {"2025-06": [3, 60, 5, 5 * DEEMED, 3]}
    one_site = f"/reports/export-by-month/?q={MPRN}&from={june(2)}"
    assert figures(downloaded(people.owner, one_site)) == {"2025-06": [1, 20, 0, 0, 0]}
    page = people.owner.api.get(f"/api/v1/reports/export-by-site/?limit=1&cursor={MPRN}").json()
    assert [(row["mprn"], row["waiting_days"]) for row in page["results"]] == [(str(MPRN + 1), 3)]
    assert "Sent in 344s 79.5840 kWh Less withdrawn 33.2640 kWh Actual and deemed 46.3200 kWh" in words(
        people.owner.get("/reports/export-by-site/")
    )


def test_a_site_waits_for_its_days_in_a_month_before_anything_was_issued(portfolio, people):
    portfolio.sites(site(MPRN + 5, "2025-05-30", **SMART))
    rows = downloaded(people.owner, f"/reports/export-by-month/?q={MPRN + 5}")
    assert figures(rows) == {"2025-05": [0, 0, 0, 0, 2], "2025-06": [0, 0, 0, 0, 3]}


def test_dates_with_nothing_give_no_rows(portfolio):
    for name in ("export-by-site", "export-by-month", "missing-export"):
        assert report(portfolio, name, "--from", june(4)) == report(portfolio, name, "--to", "2001-01-01") == []


def test_each_site_that_lacks_a_value_has_its_causes(portfolio, people):
    portfolio.sites(site(MPRN + 5, "2025-05-30", **SMART))
    rows = downloaded(people.owner, "/reports/missing-export/")
    assert [(int(row["MPRN"]) - MPRN, row["Days"], row["First Day"], row["Cause"]) for row in rows] == [
        (1, "3", "2025-06-01", "No meter data yet"),
        (2, "1", "2025-06-03", "De-energised"),
        (3, "3", "2025-06-01", "Waiting for a smart meter"),
        (5, "5", "2025-05-30", "Before the daily runs began: needs a backfill (2); To be sent in the next run (3)"),
    ]
    page = words(people.owner.get("/reports/missing-export/"))
    assert all(cause in page for cause in ("Waiting: No meter data yet", "Not due: De-energised"))
    assert downloaded(people.outsider, "/reports/missing-export/") == []


FIRST, LAST = june(1) - 2 * DAY, june(3)
DATES = [FIRST + n * DAY for n in range(5)]
CHANGES = [
    *({"Supplier": name} for name in ("S01", "S02", "none")),
    *({"Energised": value} for value in "YN"),
    *({"MEC": value} for value in ("4", "0.0000001")),
    {"Non Participation": "02"},
]
days = st.sampled_from(DATES)
steps = st.one_of(
    st.tuples(st.sampled_from([MPRN, MPRN + 1]), days, st.sampled_from(CHANGES)),
    st.tuples(st.sampled_from(["reads", "run", "run", "backfill", "longer wait"]), days, st.none()),
)


def test_after_any_history_the_reports_agree_with_the_files_and_with_why(market, monkeypatch):
    """The daily runs begin on 1 June. The second site's smart meter is overdue from 31 May."""
    set_today(monkeypatch, june(4))
    market.sites(site(MPRN, "2025-01-01", **SMART), site(MPRN + 1, "2025-01-31", Supplier="S01", MEC="4"))
    run(june(2))

    @settings(max_examples=5)
    @given(st.lists(steps, min_size=3, max_size=7))
    @example([("run", LAST, None), (MPRN + 1, FIRST, {"Supplier": "S02"})])
    @example([("backfill", LAST, None), ("longer wait", FIRST, None), ("run", LAST, None)])
    @example([("backfill", LAST, None), (MPRN + 1, june(1), {"MEC": "0.0000001"}), ("run", LAST, None)])
    def check(history):
        with transaction.atomic():
            for step, day, change in history:
                if change:
                    market.sites(site(step, day) | change)
                elif step == "reads":
                    load_reads(market, reads(day, "1"))
                elif step == "run":
                    run(max(day, june(1)) + DAY)
                elif step == "backfill":
                    backfill.backfill(FIRST, day, False, "a test")
                else:
                    parameters.METER_WAIT.set("200", day, SERVER)
            market._seen.clear()
            explained = [(mprn, day) for mprn in (MPRN, MPRN + 1) for day in Site(SERVER, mprn).days(DATES)]
            for supplier in ("S01", "S02"):
                agree(market, supplier, [pair for pair in explained if pair[1].supplier_id == supplier])
                quick_queries_agree(supplier)
            assert [day for day in DATES if totals.wrong_suppliers(day)] == []
            transaction.set_rollback(True)

    check()


def quick_queries_agree(supplier):
    """Reports restate who holds a day and which days are due, to be quick."""
    scope = Scope(role=Role.SUPPLIER, supplier_ids=frozenset({supplier}))
    moved = Move.unscoped.values("mprn")
    quick, full = (query(scope).exclude(mprn__in=moved) for query in (holdings.first_sent_days, holdings.held_days))
    assert set(quick.values_list("read_date", "mprn")) == set(full.values_list("read_date", "mprn"))
    request, terms_on = ReportRequest(scope, FIRST, LAST), parameters.terms()
    theirs = SiteEntitlement.objects.visible_to(scope)
    expected = {day: theirs.filter(SiteEntitlement.due_on(day, terms_on(day))).count() for day in DATES}
    assert due.by_date(request, due.ReportDates(request)) == expected


def agree(market, supplier, explained):
    held = Counter((sent.mprn, str(sent.day), sent.status, sum(sent.kw) / 2) for sent in sent_days(market, supplier))
    for row in (row for file in market.new_files(supplier, "WITHDRAWN") for row in csv_rows(file.read())):
        held[int(row["MPRN"]), row["Read Date"], row["Status"], Decimal(row["Export kWh"])] -= 1
    entries = [(m, day, [1, kwh, 0, 0, 0] if s == "VVAK" else [0, 0, 1, kwh, 0]) for m, day, s, kwh in held.elements()]
    has = {entry[:2] for entry in entries}
    waiting = [(mprn, day) for mprn, day in explained if not day.issued and day.status != Status.NOT_DUE]
    entries += [(mprn, str(day.read_date), [0, 0, 0, 0, 1]) for mprn, day in waiting]
    asked = ("--supplier", supplier, "--from", FIRST)
    for name, key in (("export-by-site", lambda entry: str(entry[0])), ("export-by-month", lambda entry: entry[1][:7])):
        expected = {
            group: [sum(column) for column in zip(*(e[2] for e in entries if key(e) == group), strict=True)]
            for group in map(key, entries)
        }
        assert {k: row for k, row in figures(report(market, name, *asked)).items() if any(row)} == expected
    lacking = [
        mprn for mprn, day in explained if day.entitlement.reason.line > 1 and (mprn, str(day.read_date)) not in has
    ]
    assert {int(row["MPRN"]): int(row["Days"]) for row in report(market, "missing-export", *asked)} == Counter(lacking)


def test_remembered_holdings_follow_the_next_run(portfolio, people, monkeypatch):
    """The first site's days of 1 and 2 June are S01's until the run moves them. It has nothing else to send."""
    monkeypatch.setattr("exports.portfolio.holdings._REMEMBERED_FROM_SITE_DAYS", 1)
    asked = f"/reports/missing-export/?q={MPRN}"
    portfolio.sites(site(MPRN, june(1), Supplier="S02"))
    assert [row["Days"] for row in downloaded(people.outsider, asked)] == ["2"]
    run(june(4))
    portfolio.sites(site(MPRN, june(1), MEC="4.5"))  # so that it is out of step again
    assert downloaded(people.outsider, asked) == []


@pytest.mark.slow
def test_holdings_reach_over_more_dates_than_one_sum_has_bits(market, monkeypatch):
    """A site that is always deemed has 100 days issued, and the last 70 are then found to be another supplier's."""
    first = june(3) - 99 * DAY
    set_today(monkeypatch, june(4))
    market.sites(site(MPRN, "2025-01-01", Supplier="S01", MEC="4", MCC="MCC02"))
    backfill.backfill(first, june(3), False, "a test")
    market.sites(site(MPRN, first + 30 * DAY, Supplier="S02"))
    (row,) = report(market, "missing-export", "--supplier", "S02", "--from", first)
    assert list(row.values())[1:] == ["70", str(first + 30 * DAY), str(june(3)), "To be sent in the next run"]
    assert report(market, "missing-export", "--supplier", "S01", "--from", first) == []


def test_sites_are_found_alike_when_very_many_days_are_open(portfolio, people, monkeypatch):
    few = downloaded(people.owner, "/reports/missing-export/")
    monkeypatch.setattr("exports.portfolio.missing_export._MANY_OPEN_DAYS", 0)
    assert downloaded(people.owner, "/reports/missing-export/") == few != []


def test_a_site_is_found_by_the_last_of_many_open_dates(market, monkeypatch):
    """One site sends nothing for a fortnight, which is not deemed yet. The other misses only the last day."""
    set_today(monkeypatch, june(15))
    parameters.DATA_WAIT.set("20", june(1), SERVER)
    market.sites(*(site(mprn, june(1), **SMART) for mprn in (MPRN, MPRN + 1)))
    load_reads(market, [row for day in range(1, 14) for row in reads(june(day), solar(day / 10))])
    for day in (2, 15):
        run(june(day))
    assert [row["Days"] for row in report(market, "missing-export")] == ["1", "14"]


def test_remembered_sites_follow_the_register(portfolio, people):
    """The fourth waits for a smart meter, until it is found to have had no generator."""
    assert str(MPRN + 3) in listed(people.owner, "/reports/missing-export/")
    portfolio.sites(site(MPRN + 3, june(1), MEC="none"))
    assert str(MPRN + 3) not in listed(people.owner, "/reports/missing-export/")
