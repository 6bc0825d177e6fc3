"""After any changes, reads and runs, each supplier holds just the days that the register now gives it."""

from collections import Counter

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from exports.runs import backfill
from portal.register import queries
from tests.exports.support import DAY, MPRN, SMART, june, load_reads, reads, run, sent_days, withdrawn
from tests.support.market import site

days = st.integers(1, 5).map(june)
facts = st.sampled_from(
    [{"Supplier": name} for name in ("S01", "S02", "none")]
    + [{"Energised": value} for value in "YN"]
    + [{"Non Participation": code} for code in ("02", "none")]
)
steps = st.one_of(
    st.tuples(st.just("change"), days, facts),
    st.tuples(st.just("reads"), days, st.sampled_from(["1", "2", "-1"])),
    st.tuples(st.sampled_from(["run", "backfill"]), days, st.none()),
)


def should_hold(day):
    """From the rules as the docs state them, for a smart meter with an MEC."""
    before, now = (queries.facts_on([MPRN], when)[MPRN] for when in (day - DAY, day))
    counts = (now.energised or before.energised) and now.non_participation != "02"
    return now.supplier_id if counts else None


@pytest.mark.slow
def test_nobody_is_paid_twice_or_not_at_all(market):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    run(june(2))

    @settings(max_examples=10)
    @given(st.lists(steps, min_size=3, max_size=10))
    def check(history):
        with transaction.atomic():
            for step, day, detail in history:
                if step == "change":
                    market.sites(site(MPRN, day) | detail)
                elif step == "reads":
                    load_reads(market, reads(day, detail))
                elif step == "run":
                    run(day + DAY)
                else:
                    backfill.backfill(june(1), day, True, "a test")
            run(june(12))
            market._seen.clear()
            held, values = Counter(), {}
            for supplier in ("S01", "S02"):
                for sent in sent_days(market, supplier):
                    held[sent.day, supplier] += 1
                    assert values.setdefault(sent.day, sent) == sent
                held.subtract((day, supplier) for day, _ in withdrawn(market, supplier))
            due = {(june(n), should_hold(june(n))) for n in range(1, 6)}
            assert held == Counter(pair for pair in due if pair[1])
            transaction.set_rollback(True)

    check()
