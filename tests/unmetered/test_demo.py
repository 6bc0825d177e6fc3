from datetime import date

import pytest

from portal.access.scope import SERVER
from portal.cutover import steps
from portal.demo.market import Demo
from unmetered import demo
from unmetered.bills import comparison
from unmetered.customers import statements
from unmetered.models import Bill, Correction, Finding, Month, Reversal


@pytest.mark.parametrize("today", ["2027-01-01", "2028-03-31"])
def test_the_demo_tells_its_stories_on_any_day(people, tmp_path, set_today, today):
    set_today(today)
    assert people.nie
    demo.fill(Demo(date.fromisoformat(today), tmp_path, 0, 0))
    assert Month.unscoped.exclude(billed_at=None).count() == 3
    assert Reversal.unscoped.get().bill.mprn == demo.REVERSED
    assert [correction.mprn for correction in Correction.unscoped.all()] == [demo.BACKDATED] * 2
    assert Bill.unscoped.filter(mprn=demo.SWITCHED).count() == 4
    changes = statements.statement(SERVER, demo.GROUPS[0], Bill.unscoped.latest("month").month).changes
    assert {demo.RETROFITTED, demo.FESTIVE, *demo.LISTED} <= {change.mprn for change in changes}
    assert not Bill.unscoped.filter(pence=None).exists()
    assert set(Finding.unscoped.values_list("concern", flat=True)) == {"no-inventory", "large-change"}


def test_the_demo_in_a_cutover_differs_only_where_it_says(market, tmp_path):
    today = date(2026, 3, 10)
    steps.start(today, SERVER.actor)
    demo.fill_in_cutover(Demo(today, tmp_path, 0, 0))
    results = [comparison.compare(span, today) for span in comparison.periods(today)]
    assert [[(one.mprn, one.cause.name) for one in result.mismatches] for result in results] == [
        [],
        [(demo.RETROFITTED, "VALUE"), (demo.REVERSED, "SUPPLIER"), (demo.GROWN, "MISSING")],
    ]
