"""Runs, daily totals and the trace to sites. A makes 48 kWh a day, B 24, C 3.264 and D 72."""

from decimal import Decimal

import pytest

from settlement.runs import approval
from tests.settlement import support
from tests.settlement.support import FIRST, LAST, A, B, C, D, draft, settle
from tests.support import snapshots
from tests.support.market import site

API = "/api/v1/settlement/"


def get(person, path):
    response = person.api.get(API + path)
    assert response.status_code == 200, response.content
    return response.json()


def every(person, path):
    """All of a list's rows, fetched one at a time."""
    rows, page = [], {"cursor": "", "more": True}
    while page["more"]:
        page = get(person, f"{path}{'&' if '?' in path else '?'}limit=1&cursor={page['cursor']}")
        rows += page["results"]
    return rows


@pytest.fixture
@snapshots.shared
def runs(ready):
    """An M+4, and an M+13 of the last date that finds A to be S02's. S01 has a second unit."""
    support.load_units(ready, ["S01", "SU_B", LAST])
    support.load_import(ready, support.import_rows([LAST], "5", units=["SU_B"]))
    first = settle()
    ready.sites(site(A, LAST, Supplier="S02"))
    return first.pk, settle("M+13", LAST, LAST).pk, draft("adhoc").pk


def test_a_supplier_gets_approved_runs_with_its_own_totals(runs, people):
    first, later = every(people.outsider, "runs/")
    assert (first["id"], first["run_indicator"], later["id"], later["kind"]) == (runs[0], 30, runs[1], "M+13")
    assert first["latest_for"] == [{"first_day": "2025-06-01", "last_day": "2025-06-02"}]
    assert first["totals"] == {
        "site_days": 3,
        "export_kwh": "216",
        "deemed_kwh": "0",
        "loss_adjusted_kwh": "233.55",
        "import_kwh": "1440",
        "net_mwh": "-1.20645",
    }
    assert every(people.outsider, "runs/?date=2025-06-02") == every(people.outsider, "runs/?kind=M%2B4") == [first]
    detail = get(people.owner, f"runs/{runs[1]}/")
    step = {"cause": "moved-out", "site_days": -1, "kwh": "-48"}
    assert detail["reconciliation"] == {"issued_site_days": 3, "issued_kwh": "75.264", "steps": [step]}
    assert (detail["difference"]["change"]["export_kwh"], detail["difference"]["steps"]) == ("-48", [step])
    assert get(people.owner, f"runs/{runs[0]}/")["difference"] is None


def test_a_cursor_finds_an_older_draft_that_is_approved_later(ready, people):
    older = draft(last=FIRST)
    settle(first=LAST)
    cursor = get(people.owner, "runs/")["cursor"]
    approval.approve(older.pk, "second")
    assert [run["id"] for run in get(people.owner, f"runs/?cursor={cursor}")["results"]] == [older.pk]


def test_daily_totals_say_which_run_is_the_latest(runs, people):
    days = every(people.owner, "days/")
    assert [(d["settlement_date"][-1], d["run"], d["version"], d["is_latest"], d["latest_run"]) for d in days] == [
        ("1", runs[0], 1, True, runs[0]),
        ("2", runs[0], 1, True, runs[0]),
        ("3", runs[0], 1, False, runs[1]),
        ("3", runs[1], 2, True, runs[1]),
    ]
    assert [day["totals"]["export_kwh"] for day in every(people.owner, "days/?latest=true")] == ["75.264"] * 2 + [
        "27.264"
    ]
    assert (
        every(people.mrso, f"days/?supplier=s01&from={LAST}&to={LAST}&run={runs[1]}")[0]["totals"] == days[3]["totals"]
    )
    units = [(u["supplier_unit"], u["totals"]["import_kwh"], [f["type"] for f in u["files"]]) for u in days[3]["units"]]
    assert units == [("SU_400001", "480", ["598", "596"]), ("SU_B", "240", ["596"])]
    assert days[3]["totals"]["import_kwh"] == "720"


def test_a_half_hour_is_traced_to_the_sites_that_its_run_summed(runs, people):
    for run_id, mprns, kw in ((runs[0], [A, B, C], "3.136"), (runs[1], [B, C], "1.136")):
        path = f"runs/{run_id}/suppliers/S01/{LAST}/"
        day, sites = get(people.owner, path), every(people.owner, f"{path}sites/")
        assert [int(one["mprn"]) for one in sites] == mprns
        assert day["units"][0]["half_hours"][20]["export_kw"] == kw
        assert sum(Decimal(one["intervals_kw"][20]) for one in sites) == Decimal(kw)
    assert (day["losses"]["day_factor"], sites[-1]["status"], sites[-1]["export_kwh"]) == ("1.1", "deemed", "3.2640")
    line = {"settlement_date": str(LAST), "mprn": str(A), "supplier": "S02", "cause": "moved-in", "kwh": "48.0000"}
    for which in ("adjustments", "differences"):
        assert every(people.outsider, f"runs/{runs[1]}/{which}/") == [line]
        assert [one["supplier"] for one in every(people.mrso, f"runs/{runs[1]}/{which}/")] == ["S01", "S02"]


def test_drafts_and_other_suppliers_figures_are_not_found(runs, people):
    theirs = f"runs/{runs[0]}/suppliers/S02/{LAST}/"
    hidden = [theirs, f"{theirs}sites/", f"runs/{runs[2]}/", f"runs/{runs[2]}/differences/"]
    assert {people.owner.api.get(API + path).status_code for path in hidden} == {404}
    assert every(people.owner, "days/?supplier=S02") == every(people.owner, f"days/?run={runs[2]}") == []
    assert [int(one["mprn"]) for one in every(people.outsider, f"{theirs}sites/")] == [D]
    assert people.ni_owner.api.get(f"{API}runs/").status_code == 403
    assert {people.owner.api.get(f"{API}days/?{bad}").status_code for bad in ("from=June", "cursor=1")} == {400}
    units = [(one["supplier_unit"], one["first_day"], one["export"]) for one in get(people.owner, "units/")]
    assert units == [("SU_400001", None, True), ("SU_B", "2025-06-03", False)]


def test_a_run_from_after_a_restore_can_be_asked_for(people):
    assert every(people.owner, f"days/?run={10**15}") == []
