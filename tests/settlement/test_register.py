"""The arrays and the query that find a date's eligibility agree with the export rules, taken a site at a time."""

from random import Random

import numpy as np
import pytest
from django.db.models import Q

from exports import parameters, rules
from exports.models import SiteEntitlement
from exports.rules import Reason
from portal.market import clock
from settlement.runs import register
from tests.settlement.support import FIRST, LAST, A


@pytest.mark.parametrize("seed", range(3))
def test_each_site_day_counts_and_is_due_as_the_rules_say(db, seed):
    random, terms_on = Random(seed), parameters.terms()
    waits = [terms_on(FIRST).meter_wait_days + n for n in range(-4, 3)]
    rows = SiteEntitlement.unscoped.bulk_create(
        SiteEntitlement(
            mprn=A + n,
            first_day=first_day,
            last_day=last_day,
            supplier_id=random.choice(["S01", "S02", None]),
            mec_units=1,
            reason=int(random.choice([random.choice(list(Reason)), Reason.AWAITING_METER])),
            spell_began=FIRST - clock.DAY * random.choice(waits),
            left_out=int(random.choice([0, 0, Reason.NTNP, Reason.DE_ENERGISED])),
        )
        for n in range(100)
        for first_day, last_day in ((FIRST, FIRST), (FIRST + clock.DAY, clock.FOREVER))
    )
    snapshot = register.RegisterSnapshot(Q(), (FIRST, LAST), terms_on)
    for day in clock.days(FIRST, LAST):
        sites = [row for row in rows if row.first_day <= day <= row.last_day]
        issued = [row for row in sites if random.random() < 0.5]
        due = [row for row in sites if rules.is_due(rules.reason_on(day, row.reason, row.spell_began, terms_on(day)))]

        eligibility = snapshot.eligibility(day, np.array([row.mprn for row in issued]))
        counted_for = [register.supplier_id(code) or None for code in eligibility.counted_for]
        assert counted_for == [rules.rightful_recipient(row.supplier_id, row.left_out) for row in issued]
        assert eligibility.unissued.tolist() == [row.mprn for row in due if row not in issued]
        assert list(register.due_but_unissued(SiteEntitlement.unscoped.order_by("mprn"), day)) == due
