"""A portal that takes over in mid-history then sends what one that ran throughout would send."""

from collections import Counter

import pytest
from django.db import transaction
from hypothesis import example, given, settings
from hypothesis import strategies as st

from portal.delivery.models import IssuedFile
from tests.exports.cutover.support import DEEMED, DEEMED_KW, go_live, issued, load_history, start
from tests.exports.replacements.support import entries, held
from tests.exports.support import MPRN, SMART, june, load_reads, reads, register, run, solar
from tests.support.market import site

CUTOVER, SUPPLIERS = 5, ("S01", "S02")
days = st.integers(1, 7)
facts = st.sampled_from(
    [{"Supplier": name} for name in (*SUPPLIERS, "none")]
    + [{"Energised": value} for value in "YN"]
    + [{"Non Participation": code} for code in ("02", "none")]
    + [{"MEC": "0.0000001"}, {"MEC": "4"}]
)
loads = st.one_of(
    st.tuples(st.just("change"), days, facts), st.tuples(st.just("reads"), days, st.sampled_from([1, -1]))
)
runs = st.tuples(st.just("run"), st.integers(CUTOVER, 10), st.none())


def take(market, steps):
    for step, day, detail in steps:
        if step == "change":
            market.sites(site(MPRN, june(day)) | detail)
        elif step == "reads":
            load_reads(market, reads(june(day), solar(detail)) + register(june(day), 100 + 10 * day))
        else:
            run(june(day))


def sent_by(market, steps):
    """Every entry that each supplier is sent during some steps, and by a run after every wait has ended."""
    known = list(IssuedFile.unscoped.values_list("id", flat=True))
    take(market, [*steps, ("run", 15, None)])
    new = IssuedFile.unscoped.exclude(pk__in=known)
    return {supplier: Counter(entries(new.filter(recipient=supplier))) for supplier in SUPPLIERS}


def history_in_the_files():
    return [
        issued(day, solar(1) if status == "VVAK" else DEEMED_KW, mprn, supplier)
        for supplier in SUPPLIERS
        for (mprn, day), (status, _) in held(supplier).items()
    ]


@pytest.mark.slow
def test_suppliers_cannot_tell_that_the_system_changed(market):
    market.sites(site(MPRN, "2025-01-01", **SMART), site(MPRN + 1, "2025-01-01", **DEEMED))

    @settings(max_examples=4)
    @given(st.lists(loads, max_size=4), st.lists(loads, max_size=2), st.lists(loads | runs, min_size=1, max_size=5))
    @example(
        [("reads", 1, 1), ("reads", 2, -1)],
        [("change", 2, {"Supplier": "S02"})],
        [("run", 6, None), ("reads", 3, 1), ("change", 1, {"Supplier": "S02"}), ("run", 7, None)],
    )
    def check(before, after_the_last_run, after_go_live):
        with transaction.atomic():
            take(market, [*before, ("run", 2, None), ("run", CUTOVER, None)])
            history = history_in_the_files()
            take(market, after_the_last_run)
            throughout = sent_by(market, after_go_live)
            transaction.set_rollback(True)
        with transaction.atomic():
            start(market, june(CUTOVER))
            take(market, before)
            load_history(market, *history)
            take(market, after_the_last_run)
            go_live(market)
            assert sent_by(market, after_go_live) == throughout
            transaction.set_rollback(True)

    check()
