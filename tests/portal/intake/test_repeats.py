"""The last file stands, and a repeat of it costs little."""

from dataclasses import replace
from unittest import mock

from portal.intake import kinds, pipeline, repeats
from portal.market import clock
from portal.register import queries
from portal.register.models import Supplier
from tests.portal.intake.test_previews import decide, feed
from tests.support.market import site

ONE, DAY = 10000000001, "2025-07-01"
GOOD, BAD = ([["Supplier ID", "Name"], ["S03", name]] for name in ("Third", "Other"))


def test_the_good_file_mends_the_bad_one_and_can_be_undone(market):
    *_, last = (market.load("suppliers", rows) for rows in (GOOD, BAD, GOOD))
    assert Supplier.unscoped.get(pk="S03").name == "Third"
    market.command("undo_load", last.pk)
    assert Supplier.unscoped.get(pk="S03").name == "Other"


def test_a_repeat_is_skipped_after_a_file_about_other_things(market):
    market.load("suppliers", GOOD)
    market.load("suppliers", [GOOD[0], ["S04", "Fourth"]])
    assert market.load("suppliers", GOOD).state == "passed-over"


def test_the_good_file_sent_again_waits_for_a_held_bad_one_and_then_mends_it(market, people):
    good = [site(ONE, DAY, MEC="4")]
    _, bad, again = (feed(people.esbn, market, rows) for rows in (good, [site(ONE, DAY, MEC="5", Suplier="S01")], good))
    assert again.summary.startswith(f"Waiting for load {bad.pk}")
    decide(people.esbn, market, bad)
    assert (bad.state, queries.facts_on([ONE], clock.today())[ONE].mec_kw) == ("loaded", 4)


def test_a_repeat_is_not_read_if_only_loads_change_its_kind_and_none_has(market, monkeypatch):
    suppliers = kinds.KINDS["suppliers"]
    with mock.patch.object(kinds.KINDS, "register"):
        kind = replace(suppliers, only_loads_change_it=True, apply=mock.Mock(wraps=suppliers.apply))
    monkeypatch.setattr(pipeline, "kind_for", lambda *_: kind)
    bad, *_ = (market.load("suppliers", rows) for rows in (BAD, BAD))
    assert kind.apply.call_count == 1
    good = market.load("suppliers", GOOD)
    market.command("undo_load", good.pk)
    assert f"(load {bad.pk})" in market.load("suppliers", BAD).summary
    assert kind.apply.call_count == 3


def test_a_repeat_is_read_if_something_else_that_its_loader_goes_by_has_changed(market):
    earlier = market.load("suppliers", GOOD)
    for changed in (True, False):
        kind = mock.Mock(only_loads_change_it=True, other_inputs_changed=mock.Mock(return_value=changed))
        kind.name = "suppliers"
        assert repeats.still_stands(kind, earlier) != changed
