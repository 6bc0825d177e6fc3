from datetime import date, timedelta
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from exports import rules
from portal.register.timeline import Timeline, facts_on


def day(number):
    return date(2025, 1, 1) + timedelta(number)


def timeline(*rows):
    made = Timeline()
    for number, facts in rows:
        made.record(day(number), facts)
    return made


def by_day(made, fact, count=6):
    return [getattr(made.on(day(number)), fact) for number in range(count)]


def supplier(name):
    return {"supplier_id": name}


def test_a_fact_holds_until_its_own_next_change():
    made = timeline(
        (0, supplier("A")), (4, supplier("B")), (3, {"mcc": "MCC01"}), (2, supplier("C")), (5, supplier(""))
    )
    assert by_day(made, "supplier_id") == ["A", "A", "C", "C", "B", None]


def test_a_repeat_records_nothing_and_so_does_not_stop_a_backdated_change():
    made = timeline((0, supplier("A")))
    assert made.record(day(4), supplier("A") | {"energised": "Y"}) == {}
    made.record(day(2), supplier("B"))
    assert by_day(made, "supplier_id") == ["A", "A", "B", "B", "B", "B"]


def test_a_cancelled_change_leaves_no_mark():
    made = timeline((0, supplier("A")), (4, supplier("B")), (4, supplier("A")), (2, supplier("C")))
    assert by_day(made, "supplier_id") == ["A", "A", "C", "C", "C", "C"]


def test_a_day_night_meter_is_ineligible_unless_stated():
    made = timeline((0, {}), (1, {"mcc": "MCC02"}), (3, {"smart_eligible": "Y"}), (5, {"smart_eligible": ""}))
    assert by_day(made, "smart_eligible") == [True, False, False, True, True, False]


def test_eligibility_can_be_corrected_twice_on_the_day_that_the_mcc_changes():
    eligible, ineligible = {"smart_eligible": "Y"}, {"smart_eligible": "N"}
    made = timeline((0, {}), (2, {"mcc": "MCC02"} | eligible), (2, ineligible), (2, eligible))
    assert by_day(made, "smart_eligible") == [True] * 6


class TestInstallationAndCodes:
    NO_ACCESS_THEN_INSTALLED = ((0, {"non_participation": "03"}), (3, {"meter": "smart"}))

    def test_an_installation_ends_an_earlier_code(self):
        assert by_day(timeline(*self.NO_ACCESS_THEN_INSTALLED), "non_participation") == ["03"] * 3 + [""] * 3

    def test_an_ntnp_recorded_afterwards_counts_whatever_its_date(self):
        made = timeline(*self.NO_ACCESS_THEN_INSTALLED, (1, {"non_participation": "02"}))
        assert by_day(made, "non_participation") == ["03"] + ["02"] * 5

    def test_it_counts_even_where_an_earlier_ntnp_covered_its_date(self):
        ntnp = {"non_participation": "02"}
        made = timeline((1, ntnp), (3, {"meter": "smart"}), (0, ntnp))
        assert by_day(made, "non_participation") == ["02"] * 6

    def test_a_repeat_of_an_ntnp_that_staff_ended_changes_nothing(self):
        ntnp = {"non_participation": "02"}
        made = timeline((0, ntnp), (2, {"non_participation": ""}), (3, {"meter": "smart"}), (1, ntnp))
        assert by_day(made, "non_participation") == ["02"] * 2 + [""] * 4

    def test_a_cancelled_installation_restores_the_code(self):
        made = timeline(*self.NO_ACCESS_THEN_INSTALLED, (3, {"meter": "legacy"}))
        assert by_day(made, "non_participation") == ["03"] * 6

    def test_an_exchange_or_a_cancelled_removal_is_no_installation(self):
        rows = ((0, {"meter": "smart", "non_participation": "02"}), (2, {"meter": "smart", "serial": "2"}))
        made = timeline(*rows, (4, {"meter": "legacy"}), (4, {"meter": "smart"}))
        assert by_day(made, "non_participation") == ["02"] * 6


VALUES = {
    "supplier_id": ["S01", "S02", ""],
    "mec_kw": ["4", "5", "0.0000001", ""],
    "meter": ["smart", "legacy"],
    "serial": ["1", "2"],
    "mcc": ["MCC01", "MCC02"],
    "smart_eligible": ["Y", "N", ""],
    "energised": ["Y", "N"],
    "non_participation": ["02", "03", ""],
}
stated = st.fixed_dictionaries({}, optional={fact: st.sampled_from(values) for fact, values in VALUES.items()})
histories = st.lists(st.tuples(st.integers(0, 8), stated), min_size=1, max_size=10)


@given(histories)
def test_stretches_cover_every_day_once_and_agree_with_the_facts(rows):
    made = timeline(*rows)
    dated_facts = made.dated_facts()
    for spans in (dated_facts, rules.entitlements(10_000_000_001, dated_facts)):
        assert (spans[0].first_day, spans[-1].last_day) == (day(min(number for number, _ in rows)), date.max)
        assert all(a.first_day <= a.last_day == b.first_day - timedelta(1) for a, b in pairwise(spans))
    assert all(facts_on(dated_facts, day(n)) == made.on(day(n)) for n in range(10) if day(n) >= made.first_day)


@given(histories)
def test_what_was_recorded_rebuilds_the_same_timeline(rows):
    live, rebuilt = Timeline(), Timeline()
    for number, facts in rows:
        rebuilt.record(day(number), live.record(day(number), facts))
    assert rebuilt.dated_facts() == live.dated_facts()


@given(histories, st.integers(0, 8), stated)
def test_a_row_sets_its_own_day_and_leaves_earlier_days_alone(rows, number, facts):
    before, after = timeline(*rows), timeline(*rows, (number, facts))
    assert all(before.on(day(n)) == after.on(day(n)) for n in range(number))
    if "supplier_id" in facts:
        assert after.on(day(number)).supplier_id == (facts["supplier_id"] or None)
