from datetime import date, timedelta
from importlib import import_module
from types import SimpleNamespace

import pytest
from django.core.management import CommandError
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.test.utils import CaptureQueriesContext
from hypothesis import given, settings
from hypothesis import strategies as st

from exports.runs.queues import no_meter_point
from portal.access.scope import SERVER
from portal.register import queries
from portal.register.models import Entry, FactPeriod, MeterPoint, Supplier
from portal.register.reversal import PastEntry, Reversal
from portal.register.timeline import Timeline
from tests.exports.support import load_reads, reads
from tests.support.market import site
from tests.support.pages import listed, words

ONE, FIRST = 10000000001, date(2025, 1, 1)
VALUES = {
    "supplier_id": ["S01", "S02", ""],
    "mcc": ["MCC01", "MCC02"],
    "meter": ["smart", "legacy"],
    "smart_eligible": ["Y", "N", ""],
    "non_participation": ["02", "03", ""],
}
ROWS = st.dictionaries(
    st.integers(0, 4).map(lambda n: FIRST + timedelta(n)),
    st.fixed_dictionaries({}, optional={fact: st.sampled_from(values) for fact, values in VALUES.items()}),
)


@settings(max_examples=300)
@given(earlier=st.lists(ROWS, max_size=3), mistake=ROWS)
def test_any_load_that_is_undone_leaves_the_timeline_as_it_was(earlier, mistake):
    timeline, entries = Timeline(), []
    for rows in [{FIRST: {"supplier_id": "S01"}}, *earlier, mistake]:
        before = timeline.dated_facts()
        for day in sorted(rows):
            entries.append(PastEntry(day, timeline.record(day, rows[day]), rows is mistake))
    for day, facts in Reversal(entries).apply():
        timeline.record(day, facts)
    assert timeline.dated_facts() == before


def suppliers():
    return [queries.facts_on([ONE], date(2025, month, 15))[ONE].supplier_id for month in (6, 7, 8)]


def test_an_undone_change_leaves_no_date_at_which_a_later_backdating_would_stop(market):
    market.sites(site(ONE, FIRST, Supplier="S01"))
    load = market.sites(site(ONE, "2025-07-01", Supplier="S02"), site(ONE, "2025-08-01", Supplier="S01"))
    market.command("undo_load", load.name)
    market.sites(site(ONE, "2025-06-01", Supplier="S02"))
    assert suppliers() == ["S02"] * 3


def test_a_value_that_was_changed_since_is_left_and_named(market, people):
    market.sites(site(ONE, FIRST, Supplier="S01", MEC="4"))
    load = market.sites(site(ONE, "2025-07-01", Supplier="S02", MEC="16"))
    market.sites(site(ONE, "2025-07-01", MEC="5"))
    output = market.command("undo_load", load.name, "--reason", "Wrong file")
    assert f"Not undone. MEC: {ONE} was given another value from 1 July 2025 after the load" in output
    assert (suppliers(), queries.facts_on([ONE], date(2025, 7, 1))[ONE].mec_kw) == (["S01"] * 3, 5)
    assert Entry.unscoped.count() == 4
    assert f"File {load.name}. Undone. Wrong file" in people.esbn.get(f"/register/meter-points/{ONE}/").text


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_two_loads_for_one_date_can_be_undone_in_either_order(market, order):
    market.sites(site(ONE, FIRST, Supplier="S01"))
    loads = [market.sites(site(ONE, "2025-07-01", Supplier=supplier)) for supplier in ("S02", "none")]
    for number in order:
        market.command("undo_load", loads[number].pk)
    assert suppliers() == ["S01"] * 3


def test_a_meter_point_that_the_load_added_leaves_the_register_and_can_come_back(market, people):
    page, path = f"/register/meter-points/{ONE}/", market.file([site(ONE, FIRST, Supplier="S01", MEC="4")])
    market.command("load", "meter-points", path)
    load_reads(market, reads(date(2025, 6, 1), "2", mprn=ONE))
    assert "Meter points removed: 1" in market.command("undo_load", path.name)

    assert (MeterPoint.unscoped.count(), listed(people.esbn, "/register/meter-points/")) == (0, [])
    assert people.esbn.api.get("/api/v1/meter-points/").json()["results"] == []
    assert (people.esbn.api.get(f"/api/v1/meter-points/{ONE}/").status_code, people.owner.get(page).status_code) == (
        404,
        404,
    )
    assert [(row.mprn, row.last_export_day) for row in no_meter_point(SERVER)] == [(ONE, date(2025, 6, 1))]
    assert "the load that added it was undone" in words(people.auditor.get(page, follow=True))
    assert listed(people.auditor, f"{page}history/", "New value") == [
        "Removed from the register",
        "4.0000000 kW",
        "S01",
    ]
    assert people.nie.get(page).status_code == 404
    assert market.load("meter-point-snapshot", [site(ONE + 1, FIRST, Supplier="S01")]).warnings == 0

    assert "Meter points added: 1" in market.command("load", "meter-points", path)
    assert (suppliers(), no_meter_point(SERVER).count()) == (["S01"] * 3, 0)
    assert market.new_files("S01", "301") == []  # a meter point's first row is not a change
    market.command("undo_load", path.name)
    market.sites(site(ONE, "2025-03-01"))  # a later date, and no facts
    assert list(FactPeriod.unscoped.filter(mprn=ONE).values_list("first_day", "supplier_id")) == [
        (date(2025, 3, 1), None)
    ]


def test_an_undo_and_the_upgrade_both_keep_only_the_days_that_other_loads_recorded(market):
    def register():
        periods = FactPeriod.unscoped.order_by("mprn").values_list("mprn", "first_day", "supplier_id")
        return list(periods), sorted(MeterPoint.unscoped.values_list("mprn", flat=True))

    load = market.sites(site(ONE, FIRST, MIC="12"), site(ONE + 1, FIRST), site(ONE + 2, FIRST, MIC="12"))
    market.sites(site(ONE, "2025-07-01", Supplier="S02"), site(ONE + 2, "2025-07-01", MIC="none"))
    market.command("undo_load", load.pk)
    expected = [(ONE, date(2025, 7, 1), "S02"), (ONE + 2, date(2025, 7, 1), None)], [ONE, ONE + 2]
    assert register() == expected

    MeterPoint.unscoped.create(mprn=ONE + 1)  # as an undo used to leave the store
    FactPeriod.unscoped.all().delete()
    for mprn, timeline in queries.timelines([ONE, ONE + 1, ONE + 2]).items():
        for first, last, facts in timeline.dated_facts():
            FactPeriod.unscoped.create(mprn=mprn, first_day=first, last_day=last, **facts._asdict())
    upgrade = import_module("portal.register.migrations.0008_undone_meter_points")
    state = MigrationLoader(None).project_state(("register", "0008_undone_meter_points"))
    upgrade.remove_undone(state.apps, SimpleNamespace(connection=connection))
    assert register() == expected


def test_more_rows_take_no_more_queries_to_try_or_undo(market):
    counts = []
    for mprns in (range(ONE, ONE + 61), range(ONE + 61, ONE + 300)):
        market.sites(*(site(mprn, FIRST, Supplier="S01") for mprn in mprns))
        path = market.file([site(mprn, "2025-07-01", Supplier="S02") for mprn in mprns])
        with CaptureQueriesContext(connection) as captured:
            market.command("load", "meter-points", path, "--dry-run")
            market.command("load", "meter-points", path)
            market.command("undo_load", path.name)
        counts.append(len(captured))
    assert counts[1] <= counts[0]


def test_suppliers_are_put_back_unless_one_that_was_added_is_in_use(market, people):
    header = ["Supplier ID", "Name"]
    load = market.load("suppliers", [header, ["S01", "Renamed"], ["S03", "Third"]])
    later = market.load("suppliers", [header, ["S01", "Renamed again"]])
    with pytest.raises(CommandError, match=f"Load {later.pk}, {later.name}, has since changed the same records"):
        market.command("undo_load", load.pk)
    market.command("undo_load", later.pk)
    registered = market.sites(site(ONE, FIRST, Supplier="S03"))
    with pytest.raises(CommandError, match="Meter points are registered to S03"):
        market.command("undo_load", load.pk)
    market.command("undo_load", registered.pk)
    people.owner.user.suppliers.add("S03")
    with pytest.raises(CommandError, match="Other records now use the suppliers that it added"):
        market.command("undo_load", load.pk)
    people.owner.user.suppliers.remove("S03")
    market.command("undo_load", load.pk)
    assert dict(Supplier.unscoped.filter(pk__in=["S01", "S03"]).values_list("id", "name")) == {"S01": "First Supply"}
