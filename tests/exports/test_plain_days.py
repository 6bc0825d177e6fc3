"""The quick paths in columns agree with the rules that they restate, on random data near each limit."""

import random
from collections import Counter
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from django.db.models import Q

from exports import rules
from exports.doubt import evidence, feed
from exports.doubt import rules as doubt
from exports.models import DayRead, RegisterRead, SiteDay, SiteEntitlement
from exports.reads import intervals
from exports.rules import MEC_UNITS, Reason
from exports.runs import plain_days, registers
from portal.market import clock
from tests.exports.support import AUTUMN, DAY, MPRN, SPRING, june

TERMS = rules.Terms(date(2022, 2, 15), Decimal("9.7"), Decimal(35), 7, 120, date(2024, 8, 28), Decimal(2), Decimal(5))
DATES = [june(10), SPRING, AUTUMN]
MECS = [1, MEC_UNITS // 2, 12_345_678, 4 * MEC_UNITS]


def near(luck, *limits):
    return luck.choice(limits) + luck.randint(-1, 1)


def random_sites(luck, day):
    """Store 600 sites' entitlements, reads and registers. Return the first two by MPRN."""
    sites, reads, register_reads, half_hours = {}, {}, [], clock.half_hours(day)
    earlier = []
    for mprn in range(MPRN, MPRN + 600):
        mec_units, reason = luck.choice(MECS), luck.choice([Reason.METERED] * 150 + list(Reason))
        site = {"mprn": mprn, "supplier_id": "S01", "mec_units": mec_units, "reason": reason, "left_out": 0}
        sites[mprn] = SiteEntitlement(**site, first_day=day, last_day=day, serial=luck.choice(["7"] * 9 + [""]))
        earlier.append(SiteEntitlement(**site, first_day=day - 9 * DAY, last_day=day - DAY, serial="6"))
        ceiling_w = doubt.ceiling_w(mec_units, TERMS)
        high_w = near(luck, 900, 900, 900, 900, ceiling_w, ceiling_w, rules.plausible_w(mec_units, TERMS))
        high = luck.choice([1, 2, 2, half_hours - 1])
        watts = np.array([[mprn - MPRN] + [high_w] * high + [0] * (half_hours - high - 1)])
        if high == half_hours - 1:
            watts[0, 1:] += 200
        sum_w, flaw = int(watts.sum()), luck.choice([0] * 20 + [Reason.PARTIAL_DATA, Reason.UNFINISHED])
        if luck.random() < 0.95:
            reads[mprn] = DayRead(
                read_date=day,
                mprn=mprn,
                flaw=flaw,
                peak_w=int(watts.max()),
                sum_w=sum_w,
                file_peak_w=luck.choice([None] * 12 + [near(luck, ceiling_w)]),
                serial=luck.choice(["7"] * 20 + ["6", "8", ""]),
                load_id=1,
                watts=intervals.pack(watts)[0],
            )
        advance_wh = sum_w // 2 + near(luck, 0, 0, 0, 0, 2000, -2000, 20_000)
        for when, wh in ((day - DAY * luck.choice([1] * 9 + [2]), 10**6), (day, 10**6 + advance_wh)):
            if luck.random() < 0.95:
                register_reads.append(RegisterRead(read_date=when, mprn=mprn, wh=wh, load_id=1))
    SiteEntitlement.unscoped.bulk_create([*sites.values(), *earlier])
    DayRead.unscoped.bulk_create(reads.values())
    RegisterRead.unscoped.bulk_create(register_reads)
    return sites, reads


@pytest.mark.parametrize("day", DATES)
def test_the_rules_make_every_plain_day_actual(db, day):
    sites, reads = random_sites(random.Random(day.toordinal()), day)
    issued = range(MPRN, MPRN + 20)
    SiteDay.unscoped.bulk_create(
        SiteDay(read_date=day, mprn=mprn, reason=Reason.ACTUAL, sum_w=0, mec_units=1, consignment_id=1)
        for mprn in issued
    )
    doubts = evidence.findings(day, {mprn: site.mec_units for mprn, site in sites.items()}, TERMS)
    reasons = {
        mprn: rules.decide_day(
            day, site, reads.get(mprn), TERMS, run_date=day + DAY, doubt=doubts[mprn].reason if mprn in doubts else None
        )
        for mprn, site in sites.items()
    }
    assert {*rules.DOUBTED, Reason.IMPLAUSIBLE_VALUE, Reason.PARTIAL_DATA, Reason.AWAITING_DATA} < {*reasons.values()}

    metered = {mprn: site.mec_units for mprn, site in sites.items() if site.reason == Reason.METERED}
    assert feed.doubted(day, metered, TERMS, False) == doubts.keys() & metered.keys()

    in_question = set(evidence.not_borne_out(day, Q(), TERMS))
    for issuing in (False, True):
        plain, others = plain_days.sift(day, Q(), TERMS, in_question, issuing=issuing)
        mprns = plain.mprns.tolist()
        assert len(mprns) > 100
        assert {reasons[mprn] for mprn in mprns} == {Reason.ACTUAL}
        assert set(issued).isdisjoint(mprns)
        assert sorted(
            [*mprns, *SiteEntitlement.unscoped.filter(others, last_day=day).values_list("mprn", flat=True)]
        ) == list(sites)
    assert plain.grid[:, 0].tolist() == [mprn - MPRN for mprn in mprns]


def test_no_day_before_day_one_is_plain(db):
    random_sites(random.Random(1), june(10))
    plain, _ = plain_days.sift(june(10), Q(), TERMS._replace(day_one=june(11)), set(), issuing=True)
    assert not len(plain.mprns)


def as_reads(rows):
    mprns, wh, serials = zip(*rows, strict=True)
    return registers.Reads(np.array(mprns), np.array(wh), np.array(serials, object))


@pytest.mark.parametrize("day", DATES)
def test_a_register_read_plainly_passes_just_when_the_rules_find_no_doubt_since_the_day_before(day):
    luck, days, closing, opening, expected, doubts = random.Random(day.toordinal()), [], [], [], [], Counter()
    for mprn in range(MPRN, MPRN + 2000):
        mec_units, serial, serial_before = luck.choice(MECS), *luck.choices(["7"] * 10 + ["8", ""], k=2)
        most_w = rules.plausible_w(mec_units, TERMS)
        sum_w = max(near(luck, 0, 20_000, most_w * clock.half_hours(day)), 0)
        allowed_wh = 100 + sum_w // 200
        opening_wh = luck.choice([10**6, 10**6, 0])
        wh = opening_wh + sum_w // 2 + near(luck, 0, allowed_wh, -allowed_wh, -2000)
        days.append((mprn, "S01", "7", mec_units, sum_w))
        closing.append((mprn, wh, serial))
        if was_issued := luck.random() < 0.9:
            opening.append((mprn, opening_wh, serial_before))
        doubt_found, _ = registers.judge(day, wh, [(day - DAY, opening_wh)], sum_w, most_w, TERMS)
        expected.append(was_issued and serial == serial_before and doubt_found is None)
        doubts[doubt_found] += 1
    luck.shuffle(opening)
    columns = registers.ActualDays.from_rows(days), as_reads(closing), as_reads(opening)
    assert registers.plainly_pass(day, *columns, TERMS).tolist() == expected
    assert len(doubts) == 5
    assert min(doubts.values()) > 50
