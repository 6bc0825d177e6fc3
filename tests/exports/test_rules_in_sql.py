"""The queries that restate a rule agree with the rule, on random data."""

import random
from datetime import date
from decimal import Decimal

from exports import rules
from exports.models import Move, SiteDay, SiteEntitlement
from exports.rules import Reason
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
