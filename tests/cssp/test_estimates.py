"""Usage factors, from before a suspension to after it."""

from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cssp import tasks
from cssp.reads import estimates
from cssp.rules import usage
from cssp.rules.reads import Read
from cssp.rules.usage import AUF, DPC, EUF
from portal.access.scope import SCHEDULE
from tests.cssp.support import A, B, row
from tests.support import snapshots


def now(desk, timeslot="24H"):
    made = desk.history(A, timeslot)
    return made.value(EUF), made.value(DPC)


def aufs(desk):
    standing = (f for f in desk.history(A).factors if f.kind == AUF and not f.is_replaced)
    return [(str(f.first_day), str(f.last_day), f.value, f.is_cv19) for f in standing]


def nightly_check(desk, day):
    desk.at(f"{day} 23:30")
    return tasks.reset_eufs.run(SCHEDULE).summary


@pytest.fixture
@snapshots.shared
def joined(desk):
    """10 kWh a day for 100 days, to 10 April, and then suspended from 5 May."""
    desk.sites(A, DUoS_Group="DG5")
    desk.reads([A, "2020-01-01", 5000], [A, "2020-04-10", 6000])
    assert now(desk) == (3650, 3650)
    desk.submit([row(A)])
    return desk


def test_usage_factors_through_joining_a_read_the_reset_cessation_and_recovery(joined):
    desk, before = joined, ("2020-01-02", "2020-04-10", 3650, False)
    assert aufs(desk) == [before, ("2020-04-11", "2020-05-05", 3650, True)]
    assert now(desk) == (0, 0)
    assert desk.history(A).value(EUF, date(2020, 5, 4)) == 3650
    assert [file.type for file in desk.market.new_files("S01")] == ["CSSP-STATUS"]

    desk.at("2020-05-30").customer_read(A, "2020-05-30", 6250)  # 250 kWh in 50 days
    assert aufs(desk) == [before, ("2020-04-11", "2020-05-30", 1825, False)]
    assert now(desk) == (1825, 0)
    assert nightly_check(desk, "2020-05-30").startswith("1 EUF was reset")
    assert nightly_check(desk, "2020-05-30").startswith("0 EUFs")
    assert now(desk) == (0, 0)
    assert [file.type for file in desk.market.new_files("S01")] == ["300"]

    desk.at("2020-06-10").submit([row(A, cessation="10.06.2020")])
    assert now(desk) == (0, 0)
    desk.at("2020-06-19").customer_read(A, "2020-06-19", 6410)  # 8 kWh a day for 20 days
    assert nightly_check(desk, "2020-06-19").startswith("0 EUFs")
    assert now(desk) == (2920, 0)
    desk.at("2020-09-16").customer_read(A, "2020-09-16", 7300)  # 10 a day for 89 days: short of the base period
    assert now(desk) == (Fraction(1050 * 365, 109), 0)
    desk.at("2020-09-17").customer_read(A, "2020-09-17", 7310)
    assert now(desk) == (Fraction(1060 * 365, 110), 3650)


def test_a_210_of_the_processing_date_leaves_no_gap_to_fill(desk):
    desk.sites(A)
    desk.reads([A, "2020-04-25", 100])
    desk.customer_read(A, "2020-05-05", 200)
    desk.submit([row(A)])
    assert aufs(desk) == [("2020-04-26", "2020-05-05", 3650, False)]
    assert now(desk) == (0, 0)


def test_every_timeslot_goes_to_zero_and_a_qh_site_has_none(desk):
    desk.sites(A, MCC="MCC02")
    desk.sites(B, Metering="QH")
    desk.submit([row(A), row(B)])
    assert now(desk, "00D") == now(desk, "00N") == (0, 0)
    assert estimates.histories([B]) == {B: {}}


def test_a_missed_check_is_made_good_even_after_cessation(joined):
    joined.at("2020-05-30").customer_read(A, "2020-05-30", 6250)
    joined.at("2020-06-02").submit([row(A, cessation=1)])
    nightly_check(joined, "2020-06-02")
    assert now(joined) == (0, 0)


def test_the_check_stops_at_the_schemes_end(joined):
    joined.at("2020-08-01").customer_read(A, "2020-07-19", 6100)
    nightly_check(joined, "2020-08-01")
    assert now(joined) == (365, 0)


def test_a_late_read_from_before_joining_leaves_the_euf_at_zero(joined):
    joined.at("2020-05-08").customer_read(A, "2020-04-30", 6200)
    assert aufs(joined)[1:] == [("2020-04-11", "2020-04-30", 3650, False), ("2020-05-01", "2020-05-05", 3650, True)]
    assert now(joined) == (0, 0)


@pytest.mark.parametrize("july", [1000, 1001])
def test_the_first_euf_afterwards_is_the_new_auf_whether_or_not_the_check_reset_one(desk, july):
    desk.sites(A)
    desk.reads([A, "2020-05-01", 1000])
    desk.submit([row(A)])
    desk.at("2020-07-30").reads([A, "2020-07-30", july])
    nightly_check(desk, "2020-07-30")
    desk.at("2020-08-29").reads([A, "2020-08-29", july + 1200])
    assert now(desk) == (14_600, 0)


def read(days, kwh, serial=""):
    return Read(date(2019, 1, 1) + timedelta(days), Decimal(kwh), serial)


def test_the_euf_weighs_only_the_days_of_the_last_365():
    made = usage.history([read(0, 0), read(300, 6000), read(565, 8650)], [], lambda day: 90)
    assert made.value(EUF) == 100 * 20 + 265 * 10


def test_a_new_meter_starts_afresh():
    made = usage.history([read(0, 900, "1"), read(10, 5, "2"), read(20, 105, "2")], [], lambda day: 90)
    assert [factor.value for factor in made.factors if factor.kind == AUF] == [3650]


@given(st.lists(st.tuples(st.integers(1, 120), st.integers(0, 5000)), min_size=2, max_size=8), st.integers(0, 400))
def test_aufs_account_for_every_kwh_once_whenever_the_site_joins(steps, joins_after):
    reads = [read(sum(d for d, _ in steps[:n]), sum(k for _, k in steps[:n])) for n in range(len(steps) + 1)]
    day = reads[0].read_date + timedelta(joins_after)
    made = usage.history(reads, [(day, day + timedelta(60))], lambda day: 90)
    standing = [f for f in made.factors if f.kind == AUF and not f.is_replaced]
    assert all(a.last_day + timedelta(1) == b.first_day for a, b in pairwise(standing))
    assert (
        sum(f.value * ((f.last_day - f.first_day).days + 1) / 365 for f in standing if not f.is_cv19)
        == reads[-1].reading
    )
    assert made.value(EUF, day) == made.value(DPC, day) == 0
