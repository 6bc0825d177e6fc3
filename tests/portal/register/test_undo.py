from datetime import date, timedelta

import pytest
from django.core.management import CommandError
from django.db import connection
from django.test.utils import CaptureQueriesContext
from hypothesis import given, settings
from hypothesis import strategies as st

from portal.register import queries
from portal.register.models import Entry, Supplier
from portal.register.reversal import PastEntry, Reversal
from portal.register.timeline import Timeline
from tests.support.market import site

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


def test_a_meter_point_that_the_load_added_stays_with_no_facts_and_the_same_bytes_load_again(market):
    path = market.file([site(ONE, FIRST, Supplier="S01", MEC="4")])
    market.command("load", "meter-points", path)
    assert "that it added, now without its facts: 1" in market.command("undo_load", path.name)
    assert suppliers() == [None] * 3
    market.command("load", "meter-points", path)
    assert suppliers() == ["S01"] * 3
    market.command("undo_load", path.name)
    assert suppliers() == [None] * 3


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
