from collections import Counter
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from itertools import groupby

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.refusal import Refusal
from portal.register import changes
from portal.register import queries as register
from tests.support import snapshots
from tests.support.market import site, validated
from unmetered import tasks
from unmetered.bills import corrections, reversals
from unmetered.inventories import calendars, inventory, item_types
from unmetered.models import Correction


def marked():
    rows = Correction.unscoped.order_by("mprn", "month")
    return [(row.mprn % 10, row.month.month, row.difference_kwh) for row in rows]


def rebill():
    return reversals.rebill(Correction.unscoped.all(), "Survey", "nie")


@pytest.fixture
@snapshots.shared
def billed(lights):
    for month in ("2025-03", "2025-04", "2025-05"):
        lights.bill(month)
    lights.sent()
    return lights


def test_a_backdated_count_marks_the_months_from_its_date_and_sends_nothing(billed):
    load = billed.inventory([billed.FIRST, "2025-04-21", "SOX55", "Dusk", 40])
    assert marked() == [(1, 4, Decimal("-372.6")), (1, 5, Decimal("-898.38"))]
    assert "need correcting: 2" in load.summary
    assert billed.sent() == billed.sent("N01", "701W") == []


def test_reverse_and_rebill_corrects_every_affected_bill_once(billed):
    billed.inventory([billed.FIRST, "2025-04-21", "SOX55", "Dusk", 40])
    assert (rebill(), rebill()) == ((2, 2), (0, 0))
    assert [kwh for *_, kwh in billed.sent("N01", "701W")] == [1863, Decimal("1497.3")]
    assert [kwh for *_, kwh in billed.sent()] == [Decimal("1490.4"), Decimal("598.92")]
    assert marked() == []


def test_undoing_a_change_clears_its_mark(billed):
    billed.inventory([billed.FIRST, "2025-04-21", "SOX55", "Dusk", 40])
    billed.inventory([billed.FIRST, "2025-04-21", "SOX55", "Dusk", 100])
    assert marked() == []


def test_a_wattage_marks_only_those_that_use_the_type(billed):
    billed.types(["SIGN", "Lit sign", 10, 12, "2025-05-01"])
    assert marked() == [(2, 5, Decimal("7.44"))]


def test_a_calendar_marks_only_its_changed_months(billed):
    billed.hours(["dusk", "2025-03-01", "2025-03-31", 310], ["DUSK", "2025-04-30", "2025-04-30", 19])
    assert marked() == [(1, 4, 69)]


def test_a_rate_marks_the_bills_whose_charge_it_alters(billed):
    billed.rates(["T710", "2025-04-01", "2025-04-30", "0.5"])
    assert marked() == [(2, 4, 0)]
    assert Correction.unscoped.get().difference_charge == 18


def test_a_backdated_change_of_supplier_moves_the_days(market, billed):
    market.sites(site(billed.SECOND, "2025-05-11", Supplier="N02"))
    assert Correction.unscoped.get().cause == "The meter point changed: Supplier"
    rebill()
    assert billed.sent("N01", "701W") == [(billed.SECOND, 1, 31, Decimal("37.2"))]
    assert billed.sent("N01") == [(billed.SECOND, 1, 10, 12)]
    assert billed.sent("N02") == [(billed.SECOND, 11, 31, Decimal("25.2"))]


def test_only_the_wrong_bill_of_a_split_month_is_reversed(market, lights):
    market.sites(site(lights.SECOND, "2025-04-11", Supplier="N02"))
    lights.bill()
    market.sites(site(lights.SECOND, "2025-04-21", Energised="N"))
    assert rebill() == (1, 1)
    assert lights.sent("N01", "701W") == []
    assert lights.sent("N02") == [(lights.SECOND, 11, 30, 24), (lights.SECOND, 11, 30, 12)]


def test_an_inventory_that_never_was_is_reversed_with_no_rebill(billed):
    billed.inventory([billed.SECOND, "2025-05-01", "SIGN", "Continuous", 0])
    assert rebill() == (1, 0)


def test_a_correction_is_held_up_while_its_calendar_has_a_gap(billed):
    billed.hours(["Short", "2025-05-01", "2025-05-30", 30])
    billed.inventory([billed.SECOND, "2025-05-01", "SIGN", "Short", 100])
    assert (rebill(), marked()) == ((0, 0), [(2, 5, None)])
    billed.hours(["Short", "2025-05-31", "2025-05-31", 1])
    assert marked() == [(2, 5, 31)]


def test_figures_that_changed_after_they_were_shown_are_not_issued(billed):
    billed.inventory(
        [billed.FIRST, "2025-05-01", "SOX55", "Dusk", 40], [billed.SECOND, "2025-05-01", "SIGN", "Continuous", 1]
    )
    shown = Correction.unscoped.latest("id").pk
    billed.inventory([billed.FIRST, "2025-05-01", "SOX55", "Dusk", 4000])
    tasks.rebill.run(SERVER, reason="Survey", up_to=shown)
    assert [mprn for mprn, *_ in billed.sent()] == [billed.SECOND]
    assert [mprn for mprn, *_ in marked()] == [1]


def test_the_effect_of_a_change_is_known_before_it_is_saved(billed):
    ((change,),) = changes.work_out([changes.FactUpdate(billed.FIRST, date(2025, 5, 22), {"energised": "N"})])
    assert [(c.month.month, c.difference_kwh) for c in corrections.effect_of(change)] == [(5, -483)]
    assert marked() == []


FIRST_DAY, LAST_DAY = date(2025, 3, 1), date(2025, 5, 31)
MONTHS = [date(2025, month, 1) for month in (3, 4, 5)]
days = st.dates(FIRST_DAY, LAST_DAY)
mprns, codes = st.sampled_from([81000000001, 81000000002]), st.sampled_from(["SOX55", "SIGN"])
steps = st.one_of(
    st.tuples(
        st.just("item"), mprns, codes, st.sampled_from(["Dusk", "Continuous"]), days, st.integers(0, 3), st.booleans()
    ),
    st.tuples(st.just("watts"), codes, days, st.decimals(1, 99, places=1)),
    st.tuples(st.just("hours"), days, st.integers(0, 12), st.integers(0, 23)),
    st.tuples(st.just("fact"), mprns, days, st.sampled_from(["N01", "N02", ""]).map(lambda s: {"supplier_id": s})),
    st.tuples(st.just("fact"), mprns, days, st.sampled_from("YN").map(lambda e: {"energised": e})),
    st.tuples(st.just("bill"), st.sampled_from(MONTHS)),
    st.tuples(st.just("reverse"), mprns, st.sampled_from(MONTHS)),
    st.tuples(st.just("rebill")),
)


class Model:
    """The rules again, a day at a time, with none of the product's arithmetic."""

    def __init__(self, lights):
        self.lights, since = lights, date(2024, 1, 1)
        self.items = {
            (lights.FIRST, "SOX55", "Dusk"): {since: (100, True)},
            (lights.SECOND, "SIGN", "Continuous"): {since: (5, True)},
        }
        self.watts = {"SOX55": {since: 69}, "SIGN": {since: 10}}
        self.hours = {day: {3: 10, 4: 9, 5: 7}[day.month] for day in clock.days(FIRST_DAY, LAST_DAY)}

    def take(self, step):
        match step:
            case ("item", mprn, code, calendar, day, count, energised):
                self.items.setdefault((mprn, code, calendar), {})[day] = (count, energised)
                inventory.record_by_hand([inventory.ItemCount(mprn, code, calendar, day, count, energised)], "nie")
            case ("watts", code, day, watts):
                self.watts[code][day], installed = watts, Decimal(55 if code == "SOX55" else 10)
                item_types.record([item_types.TypeDefinition(code, "Changed", installed, watts, day)], "nie")
            case ("hours", day, more, total):
                last = day + timedelta(more)
                self.hours |= dict.fromkeys(clock.days(day, last), Fraction(total, more + 1))
                calendars.record([calendars.Hours("Dusk", day, last, Decimal(total))], "nie")
            case ("fact", mprn, day, facts):
                changes.record_one(changes.FactUpdate(mprn, day, facts), SERVER)
            case ("bill", month):
                self.lights.bill(f"{month:%Y-%m}")
            case ("reverse", mprn, month):
                reversals.reverse_month(mprn, month, "By hand", "nie")
            case ("rebill",):
                rebill()

    def fresh(self):
        def on(dated, day, before=None):
            return dated[max(d for d in dated if d <= day)] if min(dated) <= day else before

        totals, timelines = Counter(), register.timelines([self.lights.FIRST, self.lights.SECOND])
        for (mprn, code, calendar), rows in self.items.items():
            states = []
            for day in clock.days(FIRST_DAY, LAST_DAY):
                facts, (count, energised) = timelines[mprn].on(day), on(rows, day, (0, False))
                lit = count if energised and facts.energised else 0
                states.append(((facts.supplier_id, day.month, lit, on(self.watts[code], day)), day))
            for (supplier_id, month, count, watts), run in groupby(states, lambda state: state[0]):
                hours = sum(24 if calendar == "Continuous" else self.hours[day] for _, day in run)
                kwh = Fraction(watts) * hours * count / 1000
                if supplier_id:
                    rounded = (Decimal(kwh.numerator) / kwh.denominator).quantize(Decimal("0.001"), ROUND_HALF_UP)
                    totals[supplier_id, mprn, month] += rounded
        return +totals


def sent_less_withdrawn():
    totals = Counter()
    for file in IssuedFile.unscoped.filter(type__in=["701", "701W"]):
        body = validated(file, "unmetered")
        key = (file.recipient, int(body.get("MPRN")), int(body.get("BillingStartDate")[5:7]))
        totals[key] += Decimal(body.get("Consumption")) * (1 if file.type == "701" else -1)
    return {key: kwh for key, kwh in totals.items() if kwh}


def test_after_any_changes_and_rebills_701s_less_701ws_equal_a_fresh_calculation(billed):
    @settings(max_examples=12)
    @given(st.lists(steps, min_size=3, max_size=12))
    def check(chosen):
        with transaction.atomic():
            model = Model(billed)
            for step in chosen:
                try:
                    model.take(step)
                except Refusal as refusal:
                    assert "already" in refusal.message or "no standing bill" in refusal.message  # noqa: PT017
            rebill()  # only what was marked, so a change that went unmarked shows as a difference
            assert sent_less_withdrawn() == model.fresh()
            assert marked() == []
            transaction.set_rollback(True)

    check()
