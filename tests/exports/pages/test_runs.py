from django.urls import reverse

from exports.models import Run
from portal.operations.models import Job
from tests.exports.support import MPRN, SMART, june, load_reads, reads, register, run, statuses
from tests.support.market import body, site
from tests.support.pages import listed, set_today, words

ALWAYS_DEEMED = SMART | {"Meter": "legacy", "MCC": "MCC02"}


def test_a_run_is_started_followed_and_leads_to_its_files(market, people):
    market.sites(site(MPRN, june(1), **ALWAYS_DEEMED))
    assert "no daily run yet" in words(people.esbn.get("/"))
    following = people.esbn.post("/exports/runs/new/").url
    job = market.work()
    assert following == reverse("operations:job", args=[job.pk])
    assert job.link == reverse("exports:run", args=[Run.unscoped.get().pk])
    assert listed(people.auditor, job.link, "File") == ["344_S01_20250620_0001.xml"]
    assert listed(people.auditor, "/exports/runs/", "Deemed") == ["1"]


def test_a_backfill_issues_nothing_until_its_dry_run_is_confirmed(market, people):
    market.sites(site(MPRN, june(1), **ALWAYS_DEEMED), site(MPRN + 1, june(1), **SMART))
    people.esbn.post("/exports/runs/backfill/", {"first_day": june(1), "last_day": june(3)})
    confirm = market.work().link
    assert "would issue 0 actual and 3 deemed site-days. It would leave 3 site-days unissued" in words(
        people.esbn.get(confirm)
    )
    assert statuses(market) == []
    people.esbn.post(confirm)
    assert "Site-days issued as deemed 3" in words(people.esbn.get(market.work().link))
    assert statuses(market) == [(june(n), "DEEM") for n in (1, 2, 3)]


def test_a_dry_run_of_an_earlier_day_is_done_again(market, people):
    people.esbn.post("/exports/runs/backfill/", {"first_day": june(1), "last_day": june(3)})
    confirm = market.work().link
    Job.unscoped.update(created_at="2025-06-19T12:00Z")
    people.esbn.post(confirm)
    assert market.work().name == "exports.backfill_preview"
    assert not Run.unscoped.exists()


def test_a_backfill_of_wrong_dates_is_refused_on_its_form(people):
    for last_day, cause in ((june(1), "before the first date"), (june(20), "has not")):
        assert cause in words(people.esbn.post("/exports/runs/backfill/", {"first_day": june(5), "last_day": last_day}))


def test_home_counts_the_days_that_no_run_has_reached(market, people, monkeypatch):
    market.sites(*(site(MPRN + n, june(1), **ALWAYS_DEEMED) for n in range(2)))
    run(june(20))
    assert "Export not issued yet None waiting 0 site-days" in words(people.mrso.get("/"))
    set_today(monkeypatch, june(23))
    assert "Export not issued yet Daily run is behind 6 site-days" in words(people.mrso.get("/"))


def test_the_home_pages_say_how_today_stands(market, people, monkeypatch):
    market.sites(
        *(site(MPRN + n, june(1), **SMART) for n in range(5)),
        site(MPRN + 5, june(1), **ALWAYS_DEEMED | {"Supplier": "S02"}),
    )
    load_reads(market, reads(june(19)) + reads(june(19), mprn=MPRN + 1))
    run(june(20))
    load_reads(market, register(june(19), "100"))  # its 345 is now owed, but the day is not waiting
    staff, supplier = words(people.esbn.get("/")), words(people.owner.get("/"))
    assert "Last export run Finished 3 site-days issued 1 was deemed." in staff
    assert "Export not issued yet Waiting for data 3 site-days" in staff
    assert "Files not collected All recent 2 files" in staff
    assert "Export for 19 Jun Partly issued" in supplier
    assert "Issued for 2 of 5 sites." in supplier
    assert "1 file is ready to collect" in supplier
    assert "S02" not in supplier + words(people.nie.get("/"))
    body(people.owner.get(reverse("delivery:download", args=[market.new_files("S01")[0].pk])))
    set_today(monkeypatch, june(27))
    staff = words(people.esbn.get("/"))
    assert "Today's run is late" in staff
    assert "1 file has not been collected after 7 days Contact S02." in staff
