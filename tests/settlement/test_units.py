"""Dated units: by file, by the suppliers file, and by page."""

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from portal.intake.models import Load
from portal.refusal import Refusal
from portal.register.models import Supplier
from settlement.units.timeline import Act, UnitChange, UnitTimeline
from tests.exports.support import june
from tests.settlement.support import FIRST, LAST, assignments, give_unit, link, listed, load_units, settle, words

FROM_THE_START = [("SU_400001", None, None, "EA000001")]
PAGE = "/settlement/units/S01/"


def shown(supplier_id):
    return Supplier.unscoped.values_list("supplier_unit", "export_arrangement_reference").get(pk=supplier_id)


def warnings(load):
    return " ".join(load.problems.values_list("cause", flat=True))


def test_a_later_nomination_ends_the_earlier_whose_unit_stays_until_it_is_given_a_to(market):
    load_units(market, ["S01", "su_b", june(10), "", "yes"])
    assert assignments("S01") == [
        ("SU_400001", None, june(9), "EA000001"),
        ("SU_400001", june(10), None, None),
        ("SU_B", june(10), None, "EA000001"),
    ]
    assert shown("S01") == ("SU_B", "EA000001")
    load_units(market, ["S01", "SU_400001", june(1), june(20)])
    assert assignments("S01")[:2] == [("SU_400001", None, june(9), "EA000001"), ("SU_400001", june(10), june(20), None)]


def test_a_nomination_is_corrected_by_its_own_date_and_n_ends_no_other(market):
    load_units(market, ["S01", "SU_B", june(10), "", "Y", "EA9"])
    load_units(market, ["S01", "SU_B", june(10), "", "N"])
    with pytest.raises(Refusal, match="stays nominated"):
        load_units(market, ["S01", "SU_400001", june(1), "", "N"])
    load_units(market, ["S01", "SU_400001", june(1), "", "N"], confirm=True)
    assert assignments("S01") == [*FROM_THE_START, ("SU_B", june(10), None, None)]
    assert shown("S01") == ("SU_400001", "EA000001")


def test_a_reference_that_would_be_passed_over_needs_confirming(market):
    with pytest.raises(Refusal, match="EA9 will be ignored, because Export is not Y"):
        load_units(market, ["S01", "SU_B", june(10), "", "", "EA9"])


def test_the_good_file_of_units_sent_again_mends_a_bad_one(market):
    good = ["S01", "SU_B", june(10), "", "Y", "EA9"]
    for row in (good, ["S01", "SU_B", june(10), june(11), "Y", "EA8"], good):
        load_units(market, row)
    assert assignments("S01")[-1] == ("SU_B", june(10), None, "EA9")
    assert load_units(market, good).state == Load.State.PASSED_OVER


def test_two_suppliers_can_swap_units_in_one_file_in_any_order(market):
    load_units(
        market,
        ["S01", "SU_400002", june(10), "", "Y"],
        ["S02", "SU_400001", june(10), "", "Y"],
        ["S01", "SU_400001", june(1), june(9)],
        ["S02", "SU_400002", june(1), june(9)],
    )
    assert assignments("S01") == [("SU_400001", None, june(9), "EA000001"), ("SU_400002", june(10), None, "EA000001")]
    assert (shown("S01"), shown("S02")) == (("SU_400002", "EA000001"), ("SU_400001", "EA000002"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["S09", "SU_C", FIRST], "Row 3, Supplier ID: S09 is not a known supplier"),
        (["N01", "SU_C", FIRST], "Row 3, Supplier ID: N01 is not in ROI"),
        (["S01", "SU_C", LAST, FIRST], "Row 3, To: 2025-06-01 is before From"),
        (["S01", "SU_C", "2125-06-01"], "Row 3, From: .* is too far ahead"),
        (["S01", "SU_400002", FIRST], "Row 3, Supplier Unit: SU_400002 belongs to S02 from the start"),
        (["S02", "SU_B", LAST], "Row 3, Supplier Unit: SU_B belongs to S01 from 1 June 2025"),
        (["S01", "SU_C", LAST, "", "Y", "EA000002"], "Row 3, Export Arrangement Reference: EA000002 belongs to S02"),
        (["S01", "SU_C", FIRST, "", "Y"], "Row 3, Export: row 2 nominates SU_B from the same date"),
        (["S01", "SU_B", FIRST, "", "N"], "Row 3, Supplier Unit: row 2 gives different details for SU_B"),
        (["S01", "SU_B", june(2), LAST], "Row 3, To: row 2 gives SU_B a different To date"),
    ],
)
def test_a_bad_row_refuses_the_file(market, row, cause):
    with pytest.raises(Refusal, match=cause):
        load_units(market, ["S01", "SU_B", FIRST, "", "Y"], row)
    assert assignments("S01") == FROM_THE_START


def test_the_suppliers_file_changes_a_unit_from_the_day_after_the_last_approved(ready):
    settle(last=june(2))
    assert "applies from 3 June 2025" in warnings(give_unit(ready, "S01", "SU_B"))
    give_unit(ready, "S02", reference="EA9")
    give_unit(ready, "S03", "SU_C")
    give_unit(ready, "S03", reference="EA3")
    assert assignments("S01")[::2] == [("SU_400001", None, june(2), "EA000001"), ("SU_B", LAST, None, "EA000001")]
    assert assignments("S02") == [("SU_400002", None, june(2), "EA000002"), ("SU_400002", LAST, None, "EA9")]
    assert assignments("S03") == [("SU_C", None, None, "EA3")], "a supplier's first holds from the start"
    assert [shown(one) for one in ("S01", "S02", "S03")] == [
        ("SU_B", "EA000001"),
        ("SU_400002", "EA9"),
        ("SU_C", "EA3"),
    ]


def test_the_suppliers_file_passes_on_a_unit_that_it_replaced_but_not_a_dated_one(ready):
    settle(last=june(2))
    give_unit(ready, "S01", "SU_B")
    give_unit(ready, "S03", "SU_400001", "EA3")
    assert assignments("S01") == [("SU_400001", None, june(2), "EA000001"), ("SU_B", LAST, None, "EA000001")]
    assert assignments("S03") == [("SU_400001", LAST, None, "EA3")]
    load_units(ready, ["S01", "SU_C", LAST])
    with pytest.raises(Refusal, match="Row 2, Supplier Unit: SU_C belongs to S01"):
        give_unit(ready, "S02", "SU_C")


def test_an_old_suppliers_file_does_not_reverse_a_dated_nomination(ready):
    load_units(ready, ["S01", "SU_B", june(4), "", "Y"])
    before = assignments("S01")
    assert "a later nomination replaced it" in warnings(give_unit(ready, "S01", "SU_400001", "EA000001"))
    assert (assignments("S01"), shown("S01")) == (before, ("SU_B", "EA000001"))


def test_mrso_adds_changes_and_removes_a_unit_on_its_page(ready, people):
    def post(path, **given):
        return words(people.mrso.post(path, {"supplier_unit": "SU_B", **given}, follow=True))

    def last_link(text):
        return people.mrso.get(PAGE).text.rpartition(f'">{text}<')[0].rpartition('"')[2].replace("&amp;", "&")

    settle(last=FIRST)
    add = link(people.mrso.get(PAGE), "Add a unit")
    assert "belongs to S02" in post(add, supplier_unit="SU_400002", first_day=LAST)
    assert "is before the first" in post(add, first_day=LAST, last_day=FIRST)
    assert "This changes 1 June 2025, for which a run is approved" in post(add, first_day=FIRST)
    assert "SU_B is for import only from 1 June 2025" in post(add, first_day=FIRST, settled="on")
    post(last_link("Change"), first_day=LAST, export="on", settled="on")
    assert [tuple(row.values()) for row in listed(people.colleague, PAGE)] == [
        ("SU_400001", "The start", "2025-06-02", "Nominated", "EA000001"),
        ("SU_400001", "2025-06-03", "", "Import only", ""),
        ("SU_B", "2025-06-03", "", "Nominated", "EA000001"),
    ]
    assert "SU_B is removed from 3 June 2025" in post(last_link("Remove"))
    assert assignments("S01") == FROM_THE_START
    assert (people.outsider.get(PAGE).status_code, people.owner.post(add).status_code) == (404, 403)


DAYS = [date(2025, 1, 1) + timedelta(n) for n in range(8)]
STATEMENTS = st.builds(
    lambda unit, ends, act, reference: UnitChange("S01", unit, *sorted(ends), act, reference),
    st.sampled_from("AB"),
    st.tuples(st.sampled_from(DAYS), st.sampled_from([*DAYS, date.max])),
    st.sampled_from(list(Act)),
    st.sampled_from("XY"),
)


@given(st.lists(STATEMENTS, min_size=1, max_size=7))
def test_whatever_is_stated_a_date_has_one_nominated_unit_at_most_and_the_last_statement_holds(statements):
    units, last = UnitTimeline(statements), statements[-1]
    for day in DAYS:
        covering = [assignment for assignment in units.assignments if assignment.covers(day)]
        assert len({assignment.unit for assignment in covering}) == len(covering)
        assert [assignment.unit for assignment in covering if assignment.is_nominated] == [
            *units.nominated("S01", day).unit
        ]
        if last.first_day <= day <= last.last_day:
            assert (units.holder(last.unit, day) is None) == (last.act == Act.REMOVE)
    if last.act == Act.NOMINATE:
        assert units.nominated("S01", last.first_day).unit == last.unit
