"""Comparing in columns, and the quick way for a new meter point, come to what replaying each timeline would."""

import random
from datetime import date

import pytest

from portal.register import queries
from portal.register.facts import LABELS, Facts
from portal.register.models import Entry, FactPeriod
from portal.register.timeline import Timeline
from tests.support.market import site

MPRNS = range(10_000_000_001, 10_000_000_121)
DAYS = [date(2025, month, 1) for month in range(1, 6)]
TEXTS = {
    "supplier_id": ["S01", "S02"],
    "cos_in_progress": ["Y", "N"],
    "duos_group": ["DG1", "DG5"],
    "metering": ["NQH", "QH"],
    "mec_kw": ["4.5", "10", "0.0000001", "0"],
    "mic_kva": ["12", "100"],
    "phases": ["1", "3"],
    "mcc": ["MCC01", "MCC02"],
    "meter": ["smart", "legacy"],
    "serial": ["30000001", "É 1,A"],
    "smart_eligible": ["Y", "N"],
    "non_participation": ["02", "03"],
    "energised": ["Y", "N"],
    "last_actual_read": ["2024-12-01", "2024-12-02"],
    "grouped_mprn": ["10000000999"],
}
TANGLED = ["mcc", "smart_eligible", "meter", "non_participation"]


def cells(stated):
    return {LABELS[fact]: text or "none" for fact, text in stated.items()}


@pytest.mark.parametrize("seed", range(4))
def test_files_record_what_the_timelines_would(market, seed):
    chance, timelines, entries = random.Random(seed), {mprn: Timeline() for mprn in MPRNS}, []
    for most_facts in (12, 3, 3, 2, 1, 1, 1, 1):
        rows = []
        for mprn, timeline in timelines.items():
            facts = chance.sample(TANGLED if most_facts < 4 and mprn % 2 else list(TEXTS), most_facts)
            day, stated = chance.choice(DAYS), {fact: chance.choice([*TEXTS[fact], ""]) for fact in facts}
            rows.append(site(mprn, day) | cells(stated))
            began = timeline.first_day
            stated = stated if began else {fact: text for fact, text in stated.items() if text}
            recorded = timeline.record(day, stated, [day] if stated.get("meter") == "smart" else [], notes_phase=True)
            if recorded or timeline.first_day != began:
                entries.append((mprn, day, recorded))
        market.load("meter-points", chance.sample(rows, len(rows)), confirm=True)
    assert list(Entry.unscoped.order_by("id").values_list("mprn", "effective_from", "facts")) == entries
    periods = FactPeriod.unscoped.order_by("mprn", "first_day").values_list(
        "mprn", "first_day", "last_day", *Facts._fields
    )
    assert list(periods) == [
        (mprn, first, last, *facts) for mprn in MPRNS for first, last, facts in timelines[mprn].dated_facts()
    ]


def test_a_snapshot_replays_only_the_meter_points_that_it_changes(market, monkeypatch):
    chance, replayed, timelines = random.Random(1), set(), queries.timelines
    stated = {mprn: {fact: chance.choice([*texts, ""]) for fact, texts in TEXTS.items()} for mprn in MPRNS}
    market.load("meter-point-snapshot", [site(mprn, DAYS[0]) | cells(stated[mprn]) for mprn in MPRNS])
    stated[MPRNS[7]]["mic_kva"] = "29"
    monkeypatch.setattr(queries, "timelines", lambda mprns: replayed.update(mprns) or timelines(mprns))
    load = market.load("meter-point-snapshot", [site(mprn, DAYS[1]) | cells(stated[mprn]) for mprn in MPRNS])
    assert replayed == {MPRNS[7]}
    assert "Meter points changed: 1." in load.summary
