"""`load_asset_list` and its API. Every lamp burns all day, so a watt is 0.72 kWh in a month of 30 days."""

import hashlib
from decimal import Decimal

import pytest
from django.core.management import CommandError

from portal.operations.models import Job
from tests.support.market import body, site
from tests.support.repeats import taken_again
from tests.unmetered.support import USUAL, send, take, watts
from unmetered.council import plans, wattages
from unmetered.models import Correction, CouncilList, InventoryEntry, ItemType


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[("2x36", 72), ("2 X 36W", 72), ("36W x 2", 72), ("70W SON", 70), ("66 (LED)", 66), ("0.25kW", 250)],
        *[("7.0E+01", 70), ("70 W", 70), ("1547.25 W", Decimal("1547.25")), ("1547.25 kWh", None)],
        *[("4200450000100", 45), ("50-70", None), ("70W/100W", None), ("twin 36W", None), ("70?", None)],
        *[("0", None), ("-70", None), ("see row 12", None), ("to be surveyed", None)],
    ],
)
def test_a_wattage_is_read_as_people_write_it_and_never_guessed(cell, expected):
    listed = wattages.read(cell)
    assert (listed and listed.watts) == expected


def test_counts_and_exclusions_are_applied_and_remembered(lights):
    rows = [
        ["Asset", "Wattage", "Lamps", "Status"],
        ["A1", 100, 40, "Live"],
        ["A2", "2x18", 4, ""],
        ["A3", 9, 1, "REMOVED"],
    ]
    output = take(lights, rows, *USUAL, "--count", "Lamps", "--id", "Asset", "--exclude", "status=Removed")
    assert "After: 44 lamps, 4.144 kW, 36,301 kWh a year." in output
    assert watts(lights)[lights.FIRST] == 4144
    take(lights, [*rows, ["A4", 100, 5, "removed"], ["A5", 100, 1, "Live"]], day="2025-06-01")
    assert watts(lights, "2025-06")[lights.FIRST] == 4244


@pytest.mark.parametrize(
    ("rows", "named", "answer", "expected"),
    [
        ([["Wattage", "Lamps per post"], [100, 1], [100, 3]], "“Lamps per post”", ["--one-each"], 200),
        ([["Wattage", "Asset"], [100, "c1"], [100, "C1"]], "Asset C1 is in rows 2, 3", ["--repeats", "first"], 100),
        ([["Wattage", "Asset"], [100, "D1"], ["tbc", "D2"]], "Row 3.*“tbc”", ["--skip-incomplete"], 100),
    ],
)
def test_a_doubtful_list_changes_nothing_until_it_is_answered(lights, rows, named, answer, expected):
    options = [*USUAL, *["--id", "Asset"] * ("Asset" in rows[0])]
    with pytest.raises(CommandError, match=named):
        take(lights, rows, *options)
    assert not CouncilList.unscoped.exists()
    take(lights, rows, *options, *answer)
    assert watts(lights)[lights.FIRST] == expected


def test_a_type_alone_is_enough_and_a_generic_led_code_gives_its_watts(lights):
    take(
        lights, [["Kind"], ["SOX55"], ["lit sign"], ["42 0045 0000 100"]], "--type", "Kind", "--calendar", "continuous"
    )
    assert watts(lights)[lights.FIRST] == 69 + 10 + 45
    assert ItemType.unscoped.get(code="LED-45").charge_code == "4200450000100"


def test_listed_watts_are_not_billed_unasked(lights):
    with pytest.raises(CommandError, match="matches no item type"):
        take(lights, [["Wattage"], [70]], *USUAL[:-1])


def test_a_dry_run_and_a_repeat_change_nothing(lights):
    rows, entries = [["Wattage"], [100]], InventoryEntry.unscoped.count()
    assert "Removed: SOX55 on Dusk, from 100 to 0." in take(lights, rows, *USUAL, "--dry-run")
    assert (InventoryEntry.unscoped.count(), CouncilList.unscoped.count()) == (entries, 0)
    take(lights, rows, *USUAL)
    assert "Skipped" in take(lights, rows, *USUAL)


def test_a_late_list_holds_only_until_the_next_and_a_withdrawn_one_not_at_all(lights):
    for day, listed in (("2025-04-01", 200), ("2025-09-01", 60), ("2025-06-01", 350)):
        take(lights, [["Wattage"], [listed]], *USUAL, day=day)
    assert [watts(lights, month)[lights.FIRST] for month in ("2025-04", "2025-06", "2025-09")] == [200, 350, 60]
    plans.withdraw(CouncilList.unscoped.latest("id"), "Another council's", "nie")
    assert [(one.month.month, one.due_kwh) for one in Correction.unscoped.filter(billed_to="N01")] == [(6, 144)]


def test_one_list_fills_several_mprns_but_only_its_councils(market, lights):
    market.sites(site(81000000003, "2024-01-01", Supplier="N01", Metering="Unmetered", Grouped_MPRN=81000000800))
    rows = [["TMPRN", "Wattage"], [lights.FIRST, 10], [lights.SECOND, 20], [lights.SECOND, 30]]
    options = (*USUAL, "--mprn-column", "TMPRN")
    with pytest.raises(CommandError, match="81000000003 is not under 81000000900"):
        take(lights, [*rows, [81000000003, 5]], *options, mprn=lights.GROUP)
    take(lights, rows, *options, mprn=lights.GROUP)
    assert watts(lights) == {lights.FIRST: 10, lights.SECOND: 50}


def test_each_mprn_keeps_its_own_calendar_when_the_councils_lists_look_alike(lights):
    rows = [["Wattage"], [100]]
    take(lights, rows, *USUAL)
    take(lights, rows, "--calendar", "Dusk", mprn=lights.SECOND)
    take(lights, [*rows, [100]], day="2025-04-01")
    assert watts(lights)[lights.FIRST] == 200


def test_the_api_takes_keeps_and_withdraws_a_list(market, lights, people):
    api, content = people.nie.api, b"Wattage,Status\n100,Live\n50,Removed\n25,Private\n"
    sent = send(api, content, exclude=["Status=Removed", "Status=Private"], sha256=hashlib.sha256(content).hexdigest())
    assert (sent.status_code, sent.json()["state"]) == (202, "queued")
    assert taken_again(market.work()).state == Job.State.DONE
    place = sent.headers["Location"]
    assert api.get(place).json()["state"] == "applied"
    assert watts(lights)[lights.FIRST] == 100
    assert body(api.get(f"{place}content/")) == content
    withdrawals = [api.post(f"{place}withdraw/", {"reason": "Wrong"}, content_type="application/json") for _ in "12"]
    assert [answer.status_code for answer in withdrawals] == [200, 400]
    assert Correction.unscoped.get(billed_to="N01").due_kwh == 1863


def test_the_api_refuses_doubts_misspelt_choices_and_others(market, lights, people):
    content = b"Wattage,Qty\n100,4\n"
    assert send(people.nie.api, content, exclued="Qty=4").status_code == 400
    assert {send(person.api, content).status_code for person in (people.ni_owner, people.auditor)} == {403}
    place = send(people.nie.api, content).headers["Location"]
    market.work()
    answer = people.nie.api.get(place).json()
    assert (answer["state"], "“Qty” looks like a count" in answer["outcome"]) == ("not applied", True)
