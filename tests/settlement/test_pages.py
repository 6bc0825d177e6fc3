import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from settlement.models import BlockedRun
from settlement.runs import staleness
from tests.exports.support import AUTUMN, DAY, SMART, june, load_reads, reads
from tests.exports.support import run as run_exports
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, A, B, C, D, draft, link, listed, settle, table, words
from tests.support.market import site

NEW = D + 1
ASKED = {"kind": "M+4", "first_day": FIRST, "last_day": LAST}


def at(run, *parts):
    return "/".join(map(str, ["/settlement/runs", run.pk, *parts, ""]))


def reshuffle(market):
    """For S01: A is NTNP from the 2nd, B is de-energised on the 2nd, C leaves on the 3rd, and D comes on the 3rd."""
    market.sites(
        site(A, june(2), Non_Participation="02"),
        site(B, june(2), Energised="N"),
        site(C, LAST, Supplier="S02"),
        site(D, LAST, Supplier="S01"),
    )


def test_one_person_drafts_and_another_approves(ready, people):
    assert people.mrso.post("/settlement/runs/new/", ASKED).url.startswith("/operations/jobs/")
    path = ready.work().link
    assert "You created this draft, so someone else must approve" in words(people.mrso.get(path))
    assert "someone else must approve" in words(people.mrso.post(f"{path}approve/"))
    assert [(row["Supplier"], row["Export kWh"], row["Of which deemed"]) for row in listed(people.auditor, path)] == [
        ("S01 First Supply", "225.7920", "9.7920"),
        ("S02 Second Supply", "216.0000", "0.0000"),
    ]
    assert "is waiting for your approval" in words(people.second_mrso.get("/"))
    approval = link(people.second_mrso.get(path), "Approve")
    assert "6 × 598" in words(people.second_mrso.get(approval))
    assert {client.post(approval).status_code for client in (people.esbn, people.auditor, people.owner)} == {403}
    people.second_mrso.post(approval)
    people.admin.post(approval)
    assert "already approved, by second_mrso" in ready.work().outcome
    assert "Settlement Approved 442 kWh of export" in words(people.mrso.get("/"))  # 225.792 and 216
    assert "Settlement Approved 226 kWh of export" in words(people.colleague.get("/"))
    assert len(listed(people.owner, link(people.owner.get(path), "This run's files"))) == 6
    assert "already approved" in words(people.mrso.post("/settlement/runs/new/", ASKED))


def test_a_stale_draft_says_why_and_can_be_drafted_again_or_discarded(ready, people):
    run = draft()
    reshuffle(ready)
    page = people.second_mrso.get(at(run))
    assert "which sites are settled, or to which supplier, for 2 June 2025 to 3 June 2025" in words(page)
    assert "Approve" not in words(page)
    assert b'value="2025-06-03"' in people.mrso.get(link(page, "Draft it again")).content
    assert "has been discarded" in words(people.mrso.post(at(run, "discard"), follow=True))
    assert "discarded by mrso" in words(people.mrso.get(at(run)))


def test_each_thing_that_blocks_a_run_links_to_where_it_is_mended(market, people):
    support.issue_usual(market)
    market.load("suppliers", [{"Supplier ID": "S02", "Name": "Second Supply", "Supplier Unit": "none"}])
    market.sites(site(NEW, LAST, **SMART))
    people.mrso.post("/settlement/runs/new/", ASKED)
    job = market.work()
    assert job.state == "refused"
    page = people.mrso.get(job.link)
    assert "due but not issued on 3 June 2025" in words(page)
    assert link(page, "Load loss factors") == "/loads/upload/loss-factors/"
    assert link(page, "Load supplier import") == "/loads/upload/supplier-import/"
    assert [row["State"] for row in listed(people.mrso, link(page, "Supplier units"))] == ["Not nominated"]
    (row,) = listed(people.mrso, link(page, "Sites of 3 Jun 2025"))
    assert (row["MPRN"], row["Supplier"]) == (str(NEW), "S01")
    assert "backfill" in row["Why it is not issued"]
    assert link(people.mrso.get("/"), "is blocked") == job.link
    people.mrso.post(f"{job.link}dismiss/")
    assert not BlockedRun.unscoped.all()


def test_the_reconciliation_explains_every_kwh(ready, people):
    reshuffle(ready)
    run = settle()
    page = people.owner.get(at(run, "suppliers", "S01"))
    assert table(page, "Reconciliation") == [
        ["First issued in 344 files", "9", "225.7920"],
        ["Less: Smart meter refused (NTNP)", "-2", "-96.0000"],
        ["Less: De-energised", "-1", "-24.0000"],
        ["Less: Moved to another supplier", "-1", "-3.2640"],
        ["Plus: Moved from another supplier", "1", "72.0000"],
        ["Settled in this run", "6", "174.5280"],
    ]
    assert "not accounted for" not in words(page)
    # On the 3rd, A and B are left out of S01's sites, C has gone to S02, and D has come from it.
    expected = {("S01", "actual"): [D], ("S01", "deemed"): [], ("S02", "actual"): [], ("S02", "deemed"): [C]}
    for (supplier_id, status), mprns in expected.items():
        path = at(run, "suppliers", supplier_id, LAST, "sites")
        assert [int(row["MPRN"]) for row in listed(people.mrso, f"{path}?status={status}")] == mprns
    # B was issued as actual on the 2nd, but a day of de-energisation is deemed.
    assert table(page, "Open discrepancies") == [["Can be replaced", "1", "24.0000", "3.2640", "-20.7360"]]
    (row,) = listed(people.owner, link(page, "NTNP"))
    assert list(row.values()) == [
        str(A),
        "S01",
        "Smart meter refused (NTNP)",
        "2025-06-02",
        "2025-06-03",
        "2",
        "-96.0000",
    ]


def test_an_approved_run_is_traced_as_it_was_whatever_has_changed_since(ready, people):
    ready.sites(site(D, LAST, Supplier="S01"))
    run = settle()

    def trace():
        page = people.owner.get("/settlement/runs/")
        for text in (f"Run {run.pk}", "S01 First Supply", "3 Jun 2025"):
            page = people.owner.get(link(page, text))
        sites = listed(people.owner, link(page, "12:00"))
        return table(page, "Reconciliation"), listed(people.owner, page.request["PATH_INFO"])[24], sites

    before = trace()
    assert (before[1]["Export kW"], before[1]["Loss-adjusted kWh"]) == ("6.136", "3.374800")
    assert [(int(row["MPRN"]), row["Export kW"], row["Status"], row["First issued to"]) for row in before[2]] == [
        (A, "2.000", "Actual", "S01"),
        (B, "1.000", "Actual", "S01"),
        (C, "0.136", "Deemed", "S01"),
        (D, "3.000", "Actual", "Another supplier"),
    ]
    ready.sites(site(A, FIRST, Supplier="S02"), site(B, FIRST, Non_Participation="02"), site(D, LAST, Supplier="S02"))
    ready.sites(site(NEW, LAST, Supplier="S01", MEC="4", Smart_Eligible="N"))
    support.issue()
    support.load_factors(ready, "1.5")
    support.load_import(ready, support.import_rows([LAST], "99"))
    later = settle("M+13")
    assert trace() == before
    assert link(people.owner.get(at(run)), "M+13") == at(later)
    page = people.owner.get(at(run, "suppliers", "S01", LAST, "sites"))
    assert people.owner.get(link(page, str(C))).status_code == 200
    assert not support.main(page).xpath(f"//a[.='{A}']"), "its page now belongs to another supplier"


def test_a_later_run_shows_its_difference_by_site_and_cause(ready, people):
    ready.sites(site(B, FIRST, Non_Participation="02"), site(C, LAST, Supplier="S02"))
    settle("M+4", june(2), LAST)
    ready.sites(site(A, LAST, Non_Participation="02"), site(B, FIRST, Non_Participation="none"))
    ready.sites(site(C, LAST, Supplier="S01"), site(NEW, LAST, **SMART))
    load_reads(ready, reads(LAST, "0.5", NEW))
    support.issue()
    support.load_import(ready, support.import_rows([LAST], "11", ["SU_400001"]))
    support.load_factors(ready, "1.2", first=LAST)
    run = settle("M+13")
    page = people.owner.get(at(run))
    assert table(page, "Difference by cause") == [
        ["Settled before", "3", "99.2640"],
        ["Less: Smart meter refused (NTNP)", "-1", "-48.0000"],
        ["Plus: Moved from another supplier", "1", "3.2640"],
        ["Plus: Included again after a register change", "2", "48.0000"],
        ["Plus: Issued since the previous run", "1", "12.0000"],
        ["Settled in this run", "6", "114.5280"],
    ]
    assert [row[3] for row in table(page, "Difference in the totals")] == ["960.000", "1,008.000", "48.000"]
    assert "their hours changed on 1 date." in words(page)
    rows = listed(people.mrso, at(run, "differences"))
    assert [(int(row["MPRN"]), row["Supplier"], row["Days"], row["kWh"]) for row in rows] == [
        (A, "S01", "1", "-48.0000"),
        (B, "S01", "2", "48.0000"),
        (C, "S01", "1", "3.2640"),
        (C, "S02", "1", "-3.2640"),
        (NEW, "S01", "1", "12.0000"),
    ]
    assert [row["Date"] for row in listed(people.owner, at(run, "differences", B))] == ["2025-06-02", "2025-06-03"]


def test_a_supplier_that_is_passed_over_still_sees_where_its_days_went(market, people):
    support.issue_usual(market)
    support.load_factors(market)
    support.load_import(market, support.import_rows(support.dates(FIRST, LAST), units=["SU_400001"]))
    market.sites(site(D, FIRST, Supplier="S01"))
    run = settle()
    assert not market.new_files("S02", "596")
    page = people.outsider.get(at(run, "suppliers", "S02", FIRST))
    assert "the run skipped it" in words(page)
    assert table(page, "Reconciliation")[1] == ["Less: Moved to another supplier", "-1", "-72.0000"]


def test_a_run_of_several_months_is_shown_by_month_and_the_long_day_by_its_fifty_half_hours(market, people):
    support.prepare(market, AUTUMN, AUTUMN + 6 * DAY)
    run = settle("M+13", AUTUMN + 5 * DAY, AUTUMN + 6 * DAY)
    page = people.owner.get(at(run, "suppliers", "S01"))
    assert [row["Date"] for row in listed(people.owner, at(run, "suppliers", "S01") + link(page, "Nov 2025"))] == [
        "2025-11-01"
    ]
    rows = listed(people.owner, at(settle("M+4", AUTUMN, AUTUMN), "suppliers", "S01", AUTUMN))
    assert (len(rows), rows[2]["From"], rows[4]["From"]) == (50, "01:00 (summer time)", "01:00 (winter time)")


def pages(run):
    day = ("suppliers", "S01", LAST)
    lines = [(which, *mprn) for which in ("adjustments", "differences") for mprn in ((), (A,))]
    return [at(run, *parts) for parts in [(), day[:2], day, (*day, "sites"), (*day, 1), *lines]]


def test_a_supplier_sees_only_its_own_approved_figures(ready, people):
    settle()
    reshuffle(ready)
    unapproved = draft("adhoc")
    assert {people.owner.get(path).status_code for path in [*pages(unapproved), f"{at(unapproved)}profile.csv"]} == {
        404
    }
    assert len(listed(people.owner, "/settlement/runs/")) == 1
    run = settle("M+13")
    for path in pages(run):
        assert "S02" not in words(people.colleague.get(path))
        assert people.ni_owner.get(path).status_code == people.nie.get(path).status_code == 403
        theirs = people.outsider.get(path)
        if "S01" in path or str(A) in path:
            assert theirs.status_code == 404
        else:
            assert "S01" not in words(theirs)
            assert str(A) not in words(theirs)
    assert [row["Export kWh"] for row in listed(people.outsider, "/settlement/runs/")] == ["147.2640", "216.0000"]
    for path in ("calendar/", "import/", f"calendar/unissued/{LAST}/", "runs/new/"):
        assert people.owner.get(f"/settlement/{path}").status_code == 403


@pytest.mark.parametrize("ending", ["2025-13-01/", "2025-06-04/", "2025-06-01/0/", "2025-06-01/49/"])
def test_an_address_that_names_nothing_is_not_found(ready, people, ending):
    assert people.mrso.get(at(draft(), "suppliers", "S01") + ending).status_code == 404


def test_a_longer_run_costs_its_pages_no_more_queries(ready, people):
    def queries(run):
        with CaptureQueriesContext(connection) as made:
            assert {people.mrso.get(path).status_code for path in pages(run)} == {200}
        return len(made)

    settle()
    reshuffle(ready)
    short, long = draft("M+13", LAST, LAST), draft("M+13")
    ready.sites(site(A, FIRST, MIC="9"))
    people.mrso.get("/settlement/runs/")
    assert queries(short) == queries(long)


def test_a_change_to_a_settled_site_warns_before_it_is_saved(ready, people):
    def preview(code):
        asked = {"effective_from": june(2), "code": code, "reason": "Recorded late"}
        return words(people.esbn.post(f"/register/meter-points/{A}/non-participation/", asked))

    settle()
    assert "Settlement is already approved for 2 to 3 June 2025" in preview("02")
    assert "already approved" not in preview("03")


def test_empty_pages_explain_themselves(people):
    assert "No run has been drafted yet" in words(people.mrso.get("/settlement/runs/"))
    assert "None of your export has been settled" in words(people.owner.get("/settlement/runs/"))
    assert "MRSO loads them" in words(people.mrso.get("/settlement/loss-factors/"))
    assert "No import is loaded" in words(people.mrso.get("/settlement/import/"))


def test_a_page_only_glances_at_many_changed_sites_and_approval_checks_them_all(ready, people, monkeypatch):
    run = draft()
    monkeypatch.setattr(staleness, "QUICK_CHECK_SITE_DAYS", 0)
    ready.sites(site(D, LAST, Supplier="S01"))
    assert "have changed" not in words(people.second_mrso.get(at(run)))
    people.second_mrso.post(at(run, "approve"))
    assert "The register has changed which sites are settled" in ready.work().outcome
    assert not ready.new_files("SEMO")


@pytest.mark.parametrize("other", [81_000_000_001, NEW])
def test_a_glance_is_spent_on_the_latest_changes_to_sites_that_export(ready, people, monkeypatch, other):
    run = draft()
    monkeypatch.setattr(staleness, "QUICK_CHECK_SITE_DAYS", 6)  # two sites
    ready.sites(site(A, FIRST, DUoS_Group="DG2"), site(B, FIRST, DUoS_Group="DG2"))
    ready.sites(site(D, LAST, Supplier="S01"))
    ready.sites(*(site(C, day, DUoS_Group=f"DG{n}") for n, day in enumerate((FIRST, june(2), LAST), 2)))
    ready.sites(*(site(other + n, FIRST, Energised="Y") for n in range(3)))
    assert "which sites are settled, or to which supplier, for 3 June 2025" in words(people.second_mrso.get(at(run)))


def test_the_unissued_sites_of_a_date_are_those_due_something(ready, people):
    legacy = {"Supplier": "S02", "MEC": "4"}
    ready.sites(
        site(NEW, LAST, **SMART),
        site(NEW + 1, LAST - 120 * DAY, **legacy),
        site(NEW + 2, LAST - 119 * DAY, **legacy),
        site(NEW + 3, LAST - 120 * DAY, **legacy, Non_Participation="03"),
        site(NEW + 4, "2021-01-01", **legacy, MCC="MCC02"),
    )

    def unissued(day):
        return [int(row["MPRN"]) - NEW for row in listed(people.mrso, f"/settlement/calendar/unissued/{day}/")]

    assert (unissued(LAST), unissued("2022-02-15"), unissued("2022-02-14")) == ([0, 1, 4], [4], [])


def test_after_a_daily_run_the_unissued_sites_are_those_it_left_and_those_registered_since(market, people):
    market.sites(site(A, "2024-01-01", **SMART), site(B, "2024-01-01", **SMART))
    load_reads(market, reads(LAST, "2", A))
    run_exports(LAST + DAY)
    market.sites(site(C, "2024-01-01", **SMART))
    assert [int(row["MPRN"]) for row in listed(people.mrso, f"/settlement/calendar/unissued/{LAST}/")] == [B, C]
    assert [int(row["MPRN"]) for row in listed(people.mrso, f"/settlement/calendar/unissued/{LAST}/?q={C}")] == [C]
