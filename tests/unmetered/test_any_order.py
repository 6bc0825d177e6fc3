"""Lists and dated rows, loaded in any order, bill as they do in date order."""

import random
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import pytest

from unmetered.changes import timeline

WATTS = {"SOX55": 69, "SIGN": 10, "LED": 25}
APRIL = [date(2025, 4, day) for day in range(1, 31)]


def events(chance, most):
    """(day, counts, whether it is a list, last day), on different days."""
    for day in chance.sample(APRIL, chance.randint(2, most)):
        if chance.random() < 0.5:
            yield (
                day,
                {code: chance.randint(1, 3) for code in chance.sample([*WATTS], chance.randint(1, 2))},
                True,
                None,
            )
        else:
            last = day + timedelta(chance.randint(0, 9)) if chance.random() < 0.3 else None
            yield day, {chance.choice([*WATTS]): chance.randint(0, 3)}, False, last


def connected(stated, on):
    """By the rule: go through them in date order."""
    held = {}
    for day, counts, is_list, last in sorted(stated, key=lambda event: event[0]):
        if day <= on:
            held = ({} if is_list else held) | {code: 0 if last and last < on else n for code, n in counts.items()}
    return +Counter(held)


def test_the_inventory_on_each_day_depends_on_dates_alone():
    chance = random.Random(14)
    for _ in range(300):
        stated = list(events(chance, 8))
        entries = [
            timeline.Entry(code, "Continuous", day, last, number, None, 1 if is_list else None)
            for day, counts, is_list, last in stated
            for code, number in [*[(None, 0)] * is_list, *counts.items()]
        ]
        rows = timeline.rows(entries)
        for day in APRIL:
            on_day = +Counter({row.type_code: row.number for row in rows if row.first_day <= day <= row.last_day})
            assert on_day == connected(stated, day), stated


@pytest.mark.parametrize("seed", range(4))
def test_the_bill_depends_on_dates_alone(market, lights, seed):
    lights.types(["LED", "LED", 25, 25])
    stated = [*events(random.Random(seed), 7), (date(2025, 3, 1), {"SIGN": 1}, True, None)]
    for day, counts, is_list, last in stated:
        if is_list:
            options = ("--from", day, "--type", "Type", "--count", "Count", "--calendar", "Continuous")
            market.command("load_asset_list", lights.FIRST, market.file([["Type", "Count"], *counts.items()]), *options)
        else:
            lights.inventory(*([lights.FIRST, day, code, "Continuous", n, "", last] for code, n in counts.items()))
    lights.bill()
    wh = sum(24 * WATTS[code] * n for day in APRIL for code, n in connected(stated, day).items())
    assert lights.sent()[0] == (lights.FIRST, 1, 30, Decimal(wh) / 1000)
