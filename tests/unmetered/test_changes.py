"""What follows from a change: 700s, dimming, end dates, confirmations, months never billed, and undoing."""

from datetime import date, time
from decimal import Decimal
from fractions import Fraction

import pytest

from portal.access.scope import SERVER
from portal.intake import undo
from portal.refusal import Refusal
from tests.support.market import site
from unmetered.dimming.rules import Step, full_power_hours
from unmetered.models import Correction, InventoryRow, ItemType, TypeWattage

DIMMING = ["Regime", "Calendar", "Percent", "From Time", "To Time", "Effective From"]


def notices(lights, supplier_id="N01"):
    """(date, [(type, billing watts, count)]) of each new 700 for FIRST."""
    return [
        (
            one.get("EffectiveFromDate"),
            [tuple(map(line.get, ("UnmeteredTypeCode", "BillingValue", "RepetitionFactor"))) for line in one],
        )
        for one in lights.messages(supplier_id, "700")
        if one.get("MPRN") == str(lights.FIRST)
    ]


def first_kwh(lights, month="2025-04"):
    lights.bill(month)
    return lights.sent()[0][3]


def test_a_700_follows_an_inventory_a_wattage_and_a_gain_and_goes_only_to_the_holder(market, lights):
    assert notices(lights) == [("2024-01-01", [("SOX55", "69", "100")])]
    market.sites(site(lights.FIRST, "2025-05-01", Supplier="N02"))
    assert (notices(lights), notices(lights, "N02")) == ([], [("2025-05-01", [("SOX55", "69", "100")])])
    lights.inventory([lights.FIRST, "2025-04-21", "SOX55", "Dusk", 40])
    assert notices(lights) == [("2025-04-21", [("SOX55", "69", "40")])]
    assert notices(lights, "N02") == [("2025-05-01", [("SOX55", "69", "40")])]
    lights.types(["SOX55", "Low-pressure sodium", 55, 70, "2025-06-01"])
    assert (notices(lights), notices(lights, "N02")) == ([], [("2025-06-01", [("SOX55", "70", "40")])])
    lights.inventory([lights.FIRST, "2025-07-01", "SOX55", "Dusk", 40])
    assert notices(lights, "N02") == []


def test_festive_lights_end_after_their_last_day(lights):
    notices(lights)
    lights.inventory([lights.FIRST, "2025-04-05", "SIGN", "Dusk", 10, "", "2025-04-14"])
    assert [(day, len(lines)) for day, lines in notices(lights)] == [("2025-04-05", 2), ("2025-04-15", 1)]
    assert first_kwh(lights) == 1863 + 9
    with pytest.raises(Refusal, match="before the first day"):
        lights.inventory([lights.FIRST, "2025-12-01", "SIGN", "Dusk", 10, "", "2025-01-06"])


@pytest.mark.parametrize(
    ("day", "hours", "since", "until", "expected"),
    [
        ("2025-01-10", 16, 0, 6, 13),  # lit for all six hours
        ("2025-01-10", 24, 22, 6, 20),
        ("2025-01-10", 16, 0, 0, 8),
        ("2025-01-10", 6, 0, 6, Fraction("4.3")),  # lit from 21:24 to 03:24
        ("2025-06-10", 6, 0, 6, Fraction("3.8")),  # an hour later by the summer's clock
    ],
)
def test_an_hour_at_half_power_counts_as_half_an_hour(day, hours, since, until, expected):
    steps = (Step(time(since), time(until), Decimal(50)),)
    assert full_power_hours(date.fromisoformat(day), Fraction(hours), steps) == expected


def test_a_dimming_regime_is_dated_and_follows_its_calendar(market, lights, people):
    market.load("dimming-regimes", [DIMMING, ["Dim", "Dusk", 50, "00:00", "02:00", "2025-04-11"]])
    lights.inventory(
        [lights.FIRST, "2025-01-01", "SOX55", "Dusk", 0], [lights.FIRST, "2025-01-01", "SOX55", "dim", 100]
    )
    assert first_kwh(lights) == Decimal("6.9") * (10 * 9 + 20 * 8)
    lights.hours(["Dusk", "2025-04-01", "2025-04-30", 300])
    assert Correction.unscoped.get(month="2025-04-01").due_kwh == Decimal("6.9") * (10 * 10 + 20 * 9)
    form = {
        "name": "Dim",
        "calendar": "Dusk",
        "steps": "23:00-01:00 0%\n00:30-02:00 50%",
        "effective_from": "2025-04-11",
    }
    assert "overlaps" in people.nie.post("/unmetered/calendars/dimming/", form).text
    people.nie.post("/unmetered/calendars/dimming/", form | {"steps": "23:00-01:00 0%\n1:00 to 3:00 50"})
    market.work()
    assert Correction.unscoped.get(month="2025-04-01").due_kwh == Decimal("6.9") * (10 * 10 + 20 * 7)
    assert "0 % from 23:00 to 01:00" in people.ni_owner.get("/unmetered/calendars/year/?name=Dim").text


def test_changing_a_row_to_another_type_replaces_it(lights, people):
    form = {"type_code": "SIGN", "calendar": "Dusk", "count": 100, "energised": "on", "effective_from": "2025-04-21"}
    people.nie.post(f"/unmetered/mprns/{lights.FIRST}/item/?type_code=SOX55&calendar=Dusk&count=100", form)
    assert first_kwh(lights) == 1242 + 90


@pytest.mark.parametrize(("billing_w", "doubt"), [(60, "below the rating"), (700, "far above the rating")])
def test_billing_watts_unlike_the_rating_are_confirmed_first(market, people, billing_w, doubt):
    form = {"code": "SON70", "description": "Sodium", "installed_w": 70, "billing_w": billing_w}
    asked = people.nie.post("/unmetered/types/set/", form)
    assert doubt in asked.text
    assert market.work() is None
    tick = asked.context["form"].fields["confirmed"].widget.attrs["value"]
    people.nie.post("/unmetered/types/set/", form | {"confirmed": tick})
    market.work()
    assert TypeWattage.unscoped.get().billing_w == billing_w


def test_a_generic_led_code_gives_its_own_watts(lights):
    lights.types(["LED", "Lantern", "", "", "", "42 0123 0000 100"])
    assert TypeWattage.unscoped.values_list("installed_w", "billing_w").get(item_type="LED") == (123, 123)
    with pytest.raises(Refusal, match="means 123 W, not 120"):
        lights.types(["LED", "Lantern", 120, 120, "", "4201230000100"])
    with pytest.raises(Refusal, match="both the installed and the billing watts"):
        lights.types(["SON", "Sodium", "", "", "", "1400701000100"])


def test_an_inventory_backdated_before_the_first_billed_month_is_listed(market, lights, people):
    lights.bill()
    lights.sent()
    lights.inventory([lights.SECOND, "2025-02-01", "SIGN", "Continuous", 10])
    assert [one.month.month for one in Correction.unscoped.order_by("month")] == [2, 3, 4]
    form = {"reason": "Survey", "up_to": Correction.unscoped.latest("id").pk}
    for query, expected in (("", (1, 30, 72)), ("?month=2025-03", (1, 31, Decimal("74.4")))):
        people.nie.post(f"/unmetered/corrections/rebill/{query}", form)
        market.work()
        assert lights.sent() == [(lights.SECOND, *expected)]
    people.nie.post("/unmetered/corrections/leave/", form)
    assert not Correction.unscoped.exists()


def test_a_dry_run_names_the_bills_that_would_differ(market, lights):
    lights.bill()
    rows = [
        ["MPRN", "Effective From", "Type Code", "Calendar", "Count"],
        [lights.FIRST, "2025-04-21", "SOX55", "Dusk", 40],
    ]
    output = market.command("load", "unmetered-inventory", market.file(rows), "--dry-run")
    assert "U202504-81000000001-1, which billed 1,863.000 kWh to N01 and should be 1,490.400 kWh" in output
    assert not Correction.unscoped.exists()


LOADS = {
    "inventory": lambda lights: lights.inventory([lights.FIRST, "2025-04-21", "SOX55", "Dusk", 40]),
    "types": lambda lights: lights.types(["SOX55", "Low-pressure sodium", 55, 70, "2025-04-21"]),
    "hours": lambda lights: lights.hours(["Dusk", "2025-04-21", "2025-04-30", 100]),
    "rates": lambda lights: lights.rates(["T711", "2025-01-01", "2025-12-31", "0.025"]),
}


@pytest.mark.parametrize("kind", LOADS)
def test_a_load_is_undone_only_while_no_standing_bill_rests_on_it(lights, kind):
    load = LOADS[kind](lights)
    lights.bill()
    with pytest.raises(Refusal, match="U202504-81000000001-1 was calculated from this file"):
        undo.undo_load(load.pk, SERVER)
    lights.reverse(lights.FIRST)
    undo.undo_load(load.pk, SERVER)
    due = Correction.unscoped.get()
    assert (due.due_kwh, due.due_pence) == (1863, None)


def test_a_type_or_calendar_that_an_inventory_uses_is_not_undone(lights):
    loads = [lights.types(["LED", "LED", 25, 25]), lights.hours(["Late", "2025-04-01", "2025-04-30", 200])]
    used = lights.inventory([lights.FIRST, "2025-04-01", "LED", "Late", 1])
    for load in loads:
        with pytest.raises(Refusal):
            undo.undo_load(load.pk, SERVER)
    for load in (used, *loads):
        undo.undo_load(load.pk, SERVER)
    assert (ItemType.unscoped.count(), InventoryRow.unscoped.count()) == (2, 2)
