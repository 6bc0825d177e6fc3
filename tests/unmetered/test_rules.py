from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from portal.market import clock
from portal.register.facts import UNMETERED, Facts
from portal.register.timeline import DatedFacts
from unmetered import rules
from unmetered.rules import ALWAYS, Concern, Item, Tables, Wattage

SITE = Facts(supplier_id="N01", metering=UNMETERED, duos_group="T711")


def april(number):
    return date(2025, 4, number)


def item(first=1, last=30, count=100, calendar="Dusk", energised=True):
    return Item("SOX55", calendar, april(first), april(last), count, energised)


def dated(first=1, last=30, **facts):
    return DatedFacts(april(first), april(last), SITE._replace(**facts))


def assess(items=None, dated_facts=None, wattages=None, hours=Fraction(9), rate=lambda group, day: None, until=30):
    wattages = wattages or [Wattage(ALWAYS, clock.FOREVER, Decimal(55), Decimal(69))]
    tables = Tables({"SOX55": wattages}, {"Dusk": dict.fromkeys(clock.days(april(1), april(until)), hours)}, rate)
    return rules.assess([(april(1), april(30))], dated_facts or [dated()], [item()] if items is None else items, tables)


def lines(assessment):
    return [(line.first_day.day, line.last_day.day, line.kwh) for w in assessment.calculations for line in w.lines]


def test_consumption_is_billing_watts_by_hours_by_count():
    assert lines(assess()) == [(1, 30, Decimal(69 * 270 * 100) / 1000)]


def test_a_change_in_mid_month_counts_from_its_day():
    assert lines(assess([item(last=20), item(first=21, count=40)])) == [(1, 20, 1242), (21, 30, Decimal("248.4"))]


def test_a_repeated_count_or_an_unrelated_fact_does_not_split_a_line():
    dated_facts = [dated(last=9), dated(first=10, cos_in_progress=True)]
    assert lines(assess([item(last=20), item(first=21)], dated_facts)) == [(1, 30, 1863)]


def test_a_change_of_wattage_splits_a_line():
    wattages = [
        Wattage(ALWAYS, april(10), Decimal(55), Decimal(69)),
        Wattage(april(11), clock.FOREVER, Decimal(55), Decimal(60)),
    ]
    assert lines(assess(wattages=wattages)) == [(1, 10, 621), (11, 30, 1080)]


def test_an_item_uses_nothing_on_the_day_that_it_is_de_energised():
    assert lines(assess([item(last=10), item(first=11, energised=False)])) == [(1, 10, 621)]


def test_a_de_energised_meter_point_leaves_a_gap_in_one_bill():
    assessment = assess(dated_facts=[dated(last=10), dated(11, 20, energised=False), dated(first=21)])
    assert len(assessment.calculations) == 1
    assert lines(assessment) == [(1, 10, 621), (21, 30, 621)]


def test_an_inventory_that_is_off_all_month_gives_a_bill_of_nothing():
    (calculation,) = assess(dated_facts=[dated(energised=False)]).calculations
    assert (calculation.lines, calculation.kwh) == ((), 0)


def test_each_run_of_days_with_one_supplier_is_a_bill():
    assessment = assess(dated_facts=[dated(last=10), dated(11, 15, supplier_id="N02"), dated(first=16)])
    assert [(w.supplier_id, w.kwh) for w in assessment.calculations] == [
        ("N01", 621),
        ("N02", Decimal("310.5")),
        ("N01", Decimal("931.5")),
    ]


def test_days_that_are_metered_or_unregistered_are_not_billed():
    assessment = assess(dated_facts=[dated(last=10, supplier_id=None), dated(11, 20), dated(first=21, metering="NQH")])
    assert lines(assessment) == [(11, 20, 621)]
    assert assessment.concerns == [
        (Concern.NO_SUPPLIER, "No supplier is registered for 1 April 2025 to 10 April 2025.")
    ]


def test_hours_are_exact_and_each_line_is_rounded_half_up_once():
    # 69 W for three days of 1/6 of an hour is 0.0345 kWh. Hours rounded down, or a half to even, would give 0.034.
    items = [item(1, 3, count=1), item(5, 7, count=1)]
    (calculation,) = assess(items, hours=Fraction(1, 6)).calculations
    assert [line.kwh for line in calculation.lines] == [Decimal("0.035")] * 2
    assert calculation.kwh == Decimal("0.070")


def test_a_gap_in_the_calendar_stops_every_bill_of_the_mprn():
    assessment = assess(dated_facts=[dated(last=10), dated(first=11, supplier_id="N02")], until=28)
    assert assessment.calculations == []
    assert assessment.obstacle == "The calendar “Dusk” has no hours for 29 April 2025 to 30 April 2025."


def test_a_gap_on_days_when_the_item_is_not_lit_stops_nothing():
    assert lines(assess([item(last=10), item(first=11, count=0)], until=10)) == [(1, 10, 621)]


def test_a_type_with_no_wattage_yet_is_never_taken_as_zero():
    assessment = assess(wattages=[Wattage(april(5), clock.FOREVER, Decimal(55), Decimal(69))])
    assert (assessment.calculations, assessment.obstacle) == ([], "Item type SOX55 has no wattage before 5 April 2025.")


@pytest.mark.parametrize("items", [[], [item(count=0)]])
def test_no_inventory_is_no_bill(items):
    assessment = assess(items)
    assert (assessment.calculations, [concern for concern, _ in assessment.concerns]) == ([], [Concern.NO_INVENTORY])


def test_each_day_is_charged_at_its_own_rate():
    (calculation,) = assess(rate=lambda group, day: Decimal("0.025" if day.day <= 10 else "0.03")).calculations
    assert [part.kwh for part in calculation.charges] == [621, 1242]
    assert calculation.charge == Decimal("52.79")  # 15.525 + 37.26, half up


def test_a_rate_for_only_some_days_gives_no_charge():
    (calculation,) = assess(rate=lambda group, day: Decimal("0.03") if day.day > 1 else None).calculations
    assert calculation.charge is None


def test_uncovered_days():
    whole = (april(1), april(30))
    assert rules.uncovered(whole, [(april(11), april(20))]) == [(april(1), april(10)), (april(21), april(30))]
    assert rules.uncovered(whole, [whole]) == []
