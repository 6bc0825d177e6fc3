"""One odd read locks no register, and the order in which reads and meter facts arrive makes no difference."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import combinations, pairwise

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from cssp import parameters
from cssp.models import NqhRead
from cssp.rules import chains
from cssp.rules.reads import advance
from cssp.rules.usage import EUF
from portal.access.scope import SERVER
from portal.refusal import Refusal
from tests.cssp.support import A, row
from tests.support import snapshots
from tests.support.market import site
from tests.support.tampering import faults

START = date(2019, 1, 1)


def day(number):
    return START + timedelta(number)


def read(number, kwh, source="Actual", serial="", timeslot="24H"):
    return [A, day(number), kwh, timeslot, source, serial]


def daily_kwh(desk):
    """Each AUF as its first day, its last day and its kWh a day."""
    return [
        ((date.fromisoformat(first) - START).days, (date.fromisoformat(last) - START).days, Decimal(kwh) / 365)
        for _, kind, first, last, kwh in desk.factors()
        if kind == "AUF"
    ]


def exchange(desk, number, serial="222", **facts):
    desk.market.sites(site(A, day(number), Serial=serial, **facts))


@pytest.fixture
@snapshots.shared
def metered(desk):
    """A's twelve-month test rests on its reads alone."""
    desk.sites(A, Serial="111", Last_Actual_Read="")
    return desk


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        pytest.param([99_500, 500, 1500], [(1, 100, 10), (101, 200, 10)], id="rollover"),
        pytest.param([20_000, 210_000, 22_000, 23_000], [(1, 200, 10), (201, 300, 10)], id="extra digit"),
        pytest.param([70_000, 1000, 2000, 3000], [(101, 200, 10), (201, 300, 10)], id="bad first read"),
        pytest.param([5000, 6000, 700, 8000], [(1, 100, 10), (101, 300, 10)], id="dropped digit"),
    ],
)
def test_reads_after_an_odd_one_still_count(metered, readings, expected):
    for number, kwh in enumerate(readings):
        metered.reads(read(number * 100, kwh))
    assert daily_kwh(metered) == expected
    assert metered.history(A).value(EUF) == 3650
    assert metered.statuses([row(A)]) == ["Processed"]


@pytest.mark.parametrize(
    ("earlier", "later", "kwh"), [(9000, 999, 1999), (8999, 999, None), (9000, 1000, None), (99_999, 0, 1), (7, 7, 0)]
)
def test_a_rollover_runs_from_the_top_tenth_of_the_dial_to_the_bottom_tenth(earlier, later, kwh):
    assert advance(Decimal(earlier), Decimal(later)) == kwh


@pytest.mark.parametrize(
    ("reads", "expected"),
    [
        ([read(0, 1000), read(100, 3000), read(200, 2000, "Customer")], [(1, 100, 20)]),
        ([read(0, 1000), read(100, 3000), read(200, 2000)], [(1, 200, 5)]),
    ],
)
def test_a_tie_goes_to_actual_reads_and_then_to_the_latest(metered, reads, expected):
    metered.reads(*reads)
    assert daily_kwh(metered) == expected


@pytest.mark.parametrize("serials", [("111", "222"), ("", "")])
def test_both_meters_are_read_on_the_day_of_an_exchange(metered, serials):
    exchange(metered, 100)
    metered.reads(read(0, 5000), read(100, 0, serial=serials[1]), read(100, 6000, serial=serials[0]), read(200, 2000))
    assert daily_kwh(metered) == [(1, 100, 10), (101, 200, 20)]
    assert metered.history(A).value(EUF) == 15 * 365


def test_two_readings_of_a_day_with_no_exchange_need_their_serials(metered):
    with pytest.raises(Refusal, match="give each row its Serial"):
        metered.reads(read(100, 6000), read(100, 0))


@pytest.mark.parametrize(("kwh", "expected"), [(6000, [(1, 100, 10)]), (100, [(101, 200, 69)])])
def test_a_lone_read_at_an_exchange_goes_to_the_meter_that_it_fits_and_else_to_the_old(metered, kwh, expected):
    exchange(metered, 100)
    metered.reads(read(0, 5000), read(100, kwh), read(200, 7000))
    assert daily_kwh(metered) == expected


def test_an_exchange_that_is_recorded_late_frees_the_new_meters_reads(metered):
    metered.reads(read(0, 5000), read(50, 5500), read(100, 6000), read(150, 100), read(200, 1100))
    assert daily_kwh(metered) == [(1, 50, 10), (51, 100, 10)]
    exchange(metered, 120)
    assert daily_kwh(metered) == [(1, 50, 10), (51, 100, 10), (151, 200, 20)]


def test_a_removed_register_has_no_euf_from_that_day(metered):
    metered.reads(read(0, 0), read(100, 1000))
    exchange(metered, 150, MCC="MCC02")
    metered.submit([row(A)])
    assert [cells[:4] for cells in metered.factors()] == [
        ("24H", "AUF", "2019-01-02", "2019-04-11"),
        ("24H", "EUF", "2019-04-12", "2019-05-30"),
    ], "It failed the twelve-month test, so it did not join."
    metered.reads(read(400, 0, timeslot="00D"), read(400, 0, timeslot="00N"))
    metered.at("2020-05-06").submit([row(A)])
    assert [cells[:2] for cells in metered.factors()[2:]] == [("00D", "CV19 EUF"), ("00N", "CV19 EUF")]


def test_the_euf_of_a_removed_registers_last_read_is_shown_as_never_used(metered, people):
    exchange(metered, 100, MCC="MCC02")
    metered.reads(read(0, 0), read(100, 1000))
    assert [cells[1] for cells in metered.factors()] == ["AUF"]
    assert "Never used: register removed" in people.mrso.get(f"/cssp/sites/{A}/").text


def test_a_higher_limit_lets_stored_reads_count(metered):
    metered.reads(read(0, 0), read(1, 10), read(2, 12_010))
    assert daily_kwh(metered) == [(1, 1, 10)]
    parameters.PLAUSIBLE_MULTIPLE.set("5", START, SERVER)
    metered.market.work()
    assert daily_kwh(metered) == [(1, 1, 10), (2, 2, 12_000)]


def test_a_300_keeps_its_figures_and_a_rejected_read_that_comes_to_count_gets_one(metered):
    metered.reads(read(0, 20_000))
    wrong = metered.customer_read(A, str(day(100)), 210_000)
    sent = wrong.answer.read()
    metered.customer_read(A, str(day(50)), 500_000)
    metered.reads(read(200, 22_000), read(300, 23_000))
    metered.customer_read(A, str(day(400)), 300)
    assert [code for code, _ in metered.answers()] == ["300", "303R", "303R"]
    exchange(metered, 350)
    ((code, body),) = metered.answers()
    assert (code, body[0].get("ReadingValue")) == ("300", "300.000")
    wrong.refresh_from_db()
    assert (wrong.counts, wrong.last_answer.read()) == (False, sent)
    assert faults() == []


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 99), st.booleans()), max_size=7))
def test_no_chain_is_better_than_the_one_chosen(drawn):
    """Against every subset. The limit is 24 kWh a day."""
    reads = [
        chains.Candidate(n, "24H", day(at), Decimal(kwh), "Actual" if is_actual else "Customer", Decimal(1))
        for n, (at, kwh, is_actual) in enumerate(sorted(drawn))
    ]

    def merit(chain):
        return len(chain), sum(one.source == "Actual" for one in chain), [one.read_date for one in chain[-1:]]

    def holds(chain):
        return all(chains.follows(*step) for step in pairwise(chain))

    subsets = (chain for size in range(len(reads) + 1) for chain in combinations(reads, size))
    chosen = chains.longest(reads)
    assert holds(chosen)
    assert merit(chosen) == max(map(merit, filter(holds, subsets)))


READS = st.lists(
    st.builds(
        read,
        st.sampled_from(range(0, 300, 50)),
        st.sampled_from([0, 400, 900, 5000, 6000, 9500, 60_000]),
        st.sampled_from(["Actual", "Actual", "Customer"]),
        st.sampled_from(["", "", "", "111", "222"]),
        st.sampled_from(["24H", "24H", "24H", "00D"]),
    ),
    min_size=4,
    max_size=8,
    unique_by=lambda cells: (cells[1], *cells[3:5]),  # a second reading would be a correction, where order is meant
)
FACTS = st.lists(
    st.sampled_from(
        [
            site(A, day(100), Serial="222"),
            site(A, day(225), Serial="333"),
            site(A, day(150), MCC="MCC02"),
            site(A, day(50), MIC="1"),
        ]
    ),
    min_size=1,
    unique_by=str,
)


@settings(max_examples=10)
@given(reads=READS, facts=FACTS, data=st.data())
def test_the_order_of_arrival_of_reads_and_meter_facts_makes_no_difference(metered, reads, facts, data):
    def outcome(files):
        with transaction.atomic():
            for rows in files:
                (metered.market.sites if isinstance(rows[0], dict) else metered.reads)(*rows)
            counting = NqhRead.unscoped.filter(NqhRead.COUNTING).values_list("read_date", "timeslot", "reading")
            found = sorted(counting), metered.factors()
            transaction.set_rollback(True)
        return found

    one_by_one = [[one] for one in data.draw(st.permutations([*reads, *facts]))]
    assert outcome(one_by_one) == outcome([facts, reads])
