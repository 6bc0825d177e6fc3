"""The queries that restate a rule agree with the rule, on random data."""

import random
from datetime import date
from decimal import Decimal

import numpy as np
from django.db.models import Q

from exports import register_read_rules, rules
from exports.doubt import evidence, feed
from exports.doubt.rules import feed_is_wrong
from exports.models import DayRead, DoubtedRead, Move, RegisterRead, SiteDay, SiteEntitlement
from exports.reads import intervals
from exports.rules import Reason
from exports.runs import queues
from portal.market import clock
from tests.exports.support import DAY, MPRN, june

TERMS = rules.Terms(date(2022, 2, 15), Decimal("9.7"), Decimal(35), 7, 120, date(2024, 8, 28), Decimal(2), Decimal(5))


def test_the_store_finds_due_just_the_sites_that_the_rules_do(db):
    luck = random.Random(1)

    def any_day():
        return june(luck.randint(1, 12))

    reasons = [*Reason, *[Reason.AWAITING_METER] * 40]
    sites = SiteEntitlement.unscoped.bulk_create(
        SiteEntitlement(
            mprn=MPRN + number,
            first_day=any_day() - DAY * 6,
            last_day=luck.choice([any_day() + DAY * 6, clock.FOREVER]),
            reason=reason,
            spell_began=luck.choice([any_day(), any_day(), None]),
            mec_units=1,
            left_out=0,
        )
        for number, reason in enumerate(reasons)
    )
    overdue = 0
    for _ in range(100):
        day, wait = any_day(), luck.randint(0, 6)
        terms = TERMS._replace(day_one=any_day() - DAY * 6, meter_wait_from=any_day() - DAY * 3, meter_wait_days=wait)
        in_force = [site for site in sites if site.first_day <= day <= site.last_day]
        outcomes = {site.mprn: rules.reason_on(day, site.reason, site.spell_began, terms) for site in in_force}
        due = SiteEntitlement.unscoped.filter(SiteEntitlement.due_on(day, terms)).values_list("mprn", flat=True)
        assert set(due) == {mprn for mprn, reason in outcomes.items() if rules.is_due(reason)}
        overdue += list(outcomes.values()).count(Reason.METER_OVERDUE)
    assert overdue > 300


def test_a_day_is_held_by_whoever_it_last_moved_to(db):
    luck, expected = random.Random(1), {}
    for day, mprn in ((june(number), MPRN + site) for number in (1, 2, 3) for site in range(12)):
        key, holder = {"read_date": day, "mprn": mprn}, luck.choice(["S01", "S02"])
        SiteDay.unscoped.create(**key, supplier_id=holder, reason=Reason.ACTUAL, sum_w=0, mec_units=1, consignment_id=1)
        for number in range(count := luck.randint(0, 3)):
            giver, holder = holder, luck.choice([other for other in ("S01", "S02", None) if other != holder])
            Move.unscoped.create(**key, number=number + 1, from_supplier_id=giver, to_supplier_id=holder)
        expected[day, mprn] = holder, count
    assert {
        (row.read_date, row.mprn): (row.holder_id, row.move_count) for row in SiteDay.unscoped.current()
    } == expected
    held = SiteDay.unscoped.held_by(["S02"]).values_list("read_date", "mprn")
    assert set(held) == {key for key, (holder, _) in expected.items() if holder == "S02"}


def metered_sites(mec_units):
    always = {"first_day": date(2025, 1, 1), "last_day": clock.FOREVER, "reason": Reason.METERED, "left_out": 0}
    SiteEntitlement.unscoped.bulk_create(
        SiteEntitlement(mprn=mprn, mec_units=units, **always) for mprn, units in mec_units.items()
    )


def whole_day(day, mprn, sum_w):
    """A day whose half-hours are as even as they can be."""
    watts = np.array([[(sum_w + n) // 48 for n in range(48)]])
    (packed,) = intervals.pack(watts)
    return DayRead(read_date=day, mprn=mprn, flaw=0, sum_w=sum_w, peak_w=int(watts.max()), watts=packed, load_id=1)


def test_the_suspects_include_every_day_that_the_rules_doubt(db):
    """Sums lie on both sides of the highest mean power, and registers on both sides of the 2 kWh allowed."""
    luck, days, registers = random.Random(1), [], []
    metered_sites(mec_units := {MPRN + number: luck.randint(1, 4 * 10**7) for number in range(200)})
    for mprn, units in mec_units.items():
        most_w, wh = (units * 125 // 10**6 + 1000) * 48, 500_000
        for day in map(june, range(1, 6)):
            sum_w = luck.choice([0, 2000, 4000, 6000, most_w, most_w + 1])
            wh += sum_w // 2 + luck.choice([0, 0, 0, 2000, 2001, -2001, 20_000])
            days.append(whole_day(day, mprn, sum_w))
            if luck.random() < 0.9:
                registers.append(RegisterRead(read_date=day, mprn=mprn, wh=wh, load_id=1))
    DayRead.unscoped.bulk_create(days)
    RegisterRead.unscoped.bulk_create(registers)
    reasons = set()
    for day in map(june, range(1, 6)):
        doubted = evidence.findings(day, mec_units, TERMS)
        assert set(doubted) <= evidence.suspects(day, Q(), TERMS) < set(mec_units)
        reasons |= {finding.reason for finding in doubted.values()}
    assert reasons == {Reason.REGISTER_DISAGREES, Reason.ABOVE_CONNECTION}


def test_a_search_that_stops_early_judges_a_feed_as_the_rule_does(db):
    luck, verdicts = random.Random(1), set()
    metered_sites(dict.fromkeys(range(MPRN, MPRN + 20), 10**7))
    for day in map(june, range(1, 30, 2)):
        whole = luck.randint(8, 20)
        blank = whole - luck.randint(0, 6)
        sums_w = dict.fromkeys(range(MPRN, MPRN + whole), 100) | dict.fromkeys(range(MPRN, MPRN + blank), 0)
        sums_w |= dict.fromkeys(range(MPRN + 20, MPRN + luck.randint(20, 25)), 100)  # not in the register
        DayRead.unscoped.bulk_create(whole_day(day, mprn, sum_w) for mprn, sum_w in sums_w.items())
        for percent in (50, 75, 80, 90, 95):
            terms = TERMS._replace(feed_days=10, feed_percent=Decimal(percent))
            verdict = feed.is_wrong(day, terms)
            assert verdict == feed_is_wrong(blank, whole, terms)
            verdicts.add(verdict)
    assert verdicts == {True, False}


def test_the_filter_for_held_back_reads_has_just_the_doubts_that_hold(db):
    DoubtedRead.unscoped.bulk_create(
        DoubtedRead(read_date=june(1), mprn=MPRN, doubt=doubt) for doubt in register_read_rules.Doubt
    )
    assert set(DoubtedRead.unscoped.filter(queues.HOLDS_345).values_list("doubt", flat=True)) == set(
        register_read_rules.HOLDING
    )
