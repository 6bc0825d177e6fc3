"""Each line of the decision table in docs/rules/exports.md, on the pure rules."""

from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import pytest

from exports import rules
from exports.rules import Reason
from portal.register.timeline import Timeline

TERMS = rules.Terms(date(2022, 2, 15), Decimal("9.7"), Decimal(35), 7, 120, date(2024, 8, 28), Decimal(2), Decimal(5))
SMART = {"meter": "smart", "serial": "1"}
INELIGIBLE = {"smart_eligible": "N"}
JAN, MAY, D, AFTER = "2025-01-01", "2025-05-01", "2025-06-01", "2025-06-02"


def reason(rows, day, mprn=10_000_000_001):
    timeline = Timeline()
    for number, (since, facts) in enumerate(rows):
        timeline.record(date.fromisoformat(since), ({} if number else {"supplier_id": "S01", "mec_kw": "4"}) | facts)
    day = date.fromisoformat(day)
    (entitlement,) = (s for s in rules.entitlements(mprn, timeline.dated_facts()) if s.first_day <= day <= s.last_day)
    return Reason(rules.reason_on(day, entitlement.reason, entitlement.spell_began, TERMS))


CASES = [
    # line, due, rows (the first has a supplier and 4 kW), read date
    (1, "nothing", [("2021-01-01", SMART)], "2022-02-14"),
    (5, "metered", [("2021-01-01", SMART)], "2022-02-15"),
    (1, "nothing", [(JAN, SMART | {"supplier_id": ""})], D),
    (1, "nothing", [(JAN, SMART | {"mec_kw": ""})], D),
    (1, "nothing", [(JAN, SMART | {"mec_kw": "0.0000001"})], D),
    (5, "metered", [(JAN, SMART | {"mec_kw": "0.0000002"})], D),
    (5, "metered", [(JAN, SMART | {"mec_kw": "50"})], D),
    (1, "nothing", [(JAN, SMART | {"mec_kw": "50.0000001"})], D),
    (1, "nothing", [(JAN, SMART | {"metering": "QH"})], D),
    (1, "nothing", [(JAN, INELIGIBLE | {"metering": "Unmetered"})], D),
    (5, "metered", [(JAN, SMART | {"metering": "QH"}), (D, {"metering": "NQH"})], D),
    (2, "nothing", [(JAN, SMART), (D, {"energised": "N"})], AFTER),
    (2, "nothing", [(D, SMART | {"energised": "N"})], D),
    (3, "nothing", [(JAN, SMART | {"non_participation": "02"})], D),
    (3, "nothing", [(JAN, INELIGIBLE | {"non_participation": "02"})], D),
    (3, "nothing", [(JAN, SMART | {"non_participation": "02"}), (D, {"energised": "N"})], D),
    (4, "deemed", [(JAN, SMART), (D, {"energised": "N"})], D),
    (4, "deemed", [(JAN, SMART | {"energised": "N"}), (D, {"energised": "Y"})], D),
    (5, "metered", [(JAN, SMART | {"energised": "N"}), (D, {"energised": "Y"})], AFTER),
    (4, "deemed", [(JAN, SMART), (D, {"serial": "2"})], D),
    (5, "metered", [(JAN, SMART), (D, {"serial": "2"})], AFTER),
    (5, "metered", [(D, SMART)], D),
    (5, "metered", [(JAN, {"meter": "smart"}), (D, {"serial": "2"})], D),
    (5, "metered", [(JAN, {"serial": "9"}), (D, SMART)], D),
    (5, "metered", [(JAN, SMART | {"mcc": "MCC02"})], D),
    (5, "metered", [(JAN, SMART | {"non_participation": "03"})], D),
    (5, "metered", [(JAN, {"non_participation": "02"}), (D, SMART)], D),
    (3, "nothing", [(JAN, {}), (D, SMART), (MAY, {"non_participation": "02"})], AFTER),
    (6, "deemed", [(D, {"mcc": "MCC02"})], D),
    (6, "deemed", [(JAN, INELIGIBLE | {"non_participation": "03"})], D),
    (6, "deemed", [(JAN, INELIGIBLE), (D, {"energised": "N"})], D),
    (6, "deemed", [(JAN, SMART), (MAY, INELIGIBLE | {"meter": "legacy"})], D),
    (7, "nothing", [(JAN, {"non_participation": "03"})], D),
    (7, "nothing", [(JAN, {"non_participation": "04"})], D),
    (7, "nothing", [(JAN, INELIGIBLE), (MAY, {"smart_eligible": "Y", "non_participation": "04"})], D),
    (8, "nothing", [("2023-01-01", SMART), ("2024-01-01", {"meter": "legacy"})], D),
    (9, "deemed", [(MAY, INELIGIBLE), ("2025-05-02", {"smart_eligible": "Y"})], D),
    (11, "nothing", [(JAN, INELIGIBLE | {"mec_kw": ""}), (MAY, {"smart_eligible": "Y", "mec_kw": "4"})], D),
    (
        11,
        "nothing",
        [(JAN, INELIGIBLE), (MAY, {"mec_kw": "0.0000001"}), (D, {"mec_kw": "4", "smart_eligible": "Y"})],
        D,
    ),
    (11, "nothing", [(JAN, {})], "2025-04-30"),
    (10, "deemed", [(JAN, {})], MAY),
    (10, "deemed", [(JAN, {"non_participation": "04-ESBN"})], MAY),
    (11, "nothing", [(MAY, {"non_participation": "04-ESBN"})], D),
    (10, "deemed", [(JAN, {}), ("2025-04-01", {"mec_kw": "5"})], MAY),
    (11, "nothing", [(JAN, {}), ("2025-04-01", {"mec_kw": ""}), ("2025-04-02", {"mec_kw": "4"})], MAY),
    (11, "nothing", [("2023-01-01", {})], "2024-08-27"),
    (10, "deemed", [("2023-01-01", {})], "2024-08-28"),
    (11, "nothing", [(MAY, {"mcc": "MCC02", "smart_eligible": "Y"})], D),
]


@pytest.mark.parametrize(("line", "due", "rows", "day"), CASES)
def test_the_first_line_that_fits_decides(line, due, rows, day):
    outcome = reason(rows, day)
    assert (outcome.line, outcome.due.value) == (line, due)


DOUBTED, ZEROS = {"doubt": Reason.REGISTER_DISAGREES}, {"doubt": Reason.FEED_OF_ZEROS}


@pytest.mark.parametrize(
    ("read", "days_later", "more", "expected"),
    [
        # A read is its flaw and its highest interval. Twice the 4 kW MEC, plus 5 kW, is plausible.
        (None, 6, {}, Reason.AWAITING_DATA),
        (None, 7, {}, Reason.NO_DATA),
        ((0, 13_000), 1, {}, Reason.ACTUAL),
        ((0, 13_001), 1, {}, Reason.IMPLAUSIBLE_VALUE),
        ((0, 13_001), 1, {"is_accepted": True}, Reason.IMPLAUSIBLE_VALUE),
        ((0, 13_001), 1, {"doubt": Reason.PEAK_TOO_HIGH}, Reason.PEAK_TOO_HIGH),
        ((0, 13_001), 1, {"doubt": Reason.PEAK_TOO_HIGH, "is_accepted": True}, Reason.ACTUAL),
        ((0, 1), 1, {"doubt": Reason.REMOVED_METER, "is_accepted": True}, Reason.REMOVED_METER),
        ((Reason.PARTIAL_DATA, 1), 1, {}, Reason.PARTIAL_DATA),
        ((Reason.UNFINISHED, 1), 6, {}, Reason.AWAITING_REST_OF_DAY),
        ((Reason.UNFINISHED, 1), 7, {}, Reason.UNFINISHED),
        ((0, 1), 6, DOUBTED, Reason.REGISTER_DISAGREES),
        ((0, 1), 7, DOUBTED, Reason.DEEMED_AS_REGISTER_DISAGREED),
        ((0, 1), 7, DOUBTED | {"doubt_expires": False}, Reason.REGISTER_DISAGREES),
        ((0, 1), 7, DOUBTED | {"is_accepted": True}, Reason.ACTUAL),
        ((0, 1), 1, DOUBTED | {"is_released": True}, Reason.DEEMED_AS_REGISTER_DISAGREED),
        ((0, 1), 1, {"is_released": True}, Reason.ACTUAL),
        ((0, 0), 20, ZEROS, Reason.FEED_OF_ZEROS),
        ((0, 0), 1, ZEROS | {"is_released": True}, Reason.DEEMED_AS_FEED_OF_ZEROS),
    ],
)
def test_a_metered_day_is_decided_by_its_data_then_its_doubt(read, days_later, more, expected):
    site = SimpleNamespace(reason=Reason.METERED, spell_began=None, mec_units=4 * 10**7)
    read = read and SimpleNamespace(flaw=read[0], peak_w=read[1])
    assert (
        rules.decide_day(date(2025, 6, 1), site, read, TERMS, run_date=date(2025, 6, 1 + days_later), **more)
        == expected
    )


def test_a_northern_site_is_due_nothing():
    assert reason([(JAN, SMART)], D, mprn=81_000_000_001) == Reason.NOT_IN_ROI


@pytest.mark.parametrize(("mec_kw", "watts"), [("1.8", 61), ("4", 136), ("50", 1698), ("10", 340), ("0.01", 0)])
def test_deemed_export_is_power_rounded_half_up_once(mec_kw, watts):
    """10 kW × 9.7 % × 35 % is 0.3395 kW exactly."""
    assert rules.deemed_w(int(Decimal(mec_kw) * 10**7), TERMS) == watts


@pytest.mark.parametrize(
    ("deemed", "decided", "holds"), [(100, 100, False), (101, 101, True), (101, 505, False), (101, 504, True)]
)
def test_a_hold_needs_more_than_a_hundred_and_more_than_a_fifth(deemed, decided, holds):
    assert rules.holds_deeming(deemed, decided, 100, Decimal(20)) == holds
