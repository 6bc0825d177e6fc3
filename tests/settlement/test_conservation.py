"""Energy is conserved from the 344s to the 598s, whatever happens to the register in between."""

from collections import Counter
from decimal import ROUND_HALF_UP, Decimal
from random import Random

import pytest
from django.db import transaction
from hypothesis import example, given, settings
from hypothesis import strategies as st

from exports.runs import batches
from settlement.models import Adjustment, AdjustmentSubtotal, Difference, DifferenceSubtotal, SupplierDay
from settlement.runs import figures
from tests.exports.support import AUTUMN, DAY, SMART, SPRING, june, labels, load_reads, reads, sent_days
from tests.settlement import support
from tests.settlement.support import A, kwh, sent, settle
from tests.support.market import Market, site

SUPPLIERS = ("S01", "S02")
SITES = 5
_changes = st.lists(
    st.tuples(
        st.integers(0, SITES - 1),
        st.integers(0, 2),
        st.sampled_from([("Supplier", "S01"), ("Supplier", "S02"), ("Supplier", "none"), ("Energised", "N")])
        | st.just(("Non_Participation", "02")),
    ),
    max_size=4,
    unique_by=lambda change: (change[0], change[2][0]),
)


def counted_for(first_supplier, mprn, day, days, changes):
    """Rules 1 and 2, written out for changes that each hold from a date onwards."""
    supplier = first_supplier
    for number, start, (fact, value) in changes:
        if A + number == mprn and day >= days[start]:
            if fact == "Non_Participation" or (fact == "Energised" and day > days[start]):
                return None
            if fact == "Supplier":
                supplier = value
    return None if supplier == "none" else supplier


@pytest.mark.slow
@pytest.mark.parametrize("middle", [SPRING, june(30), AUTUMN])
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6), changes=_changes, split=st.integers(0, 4))
@example(
    seed=1,
    changes=[(0, 0, ("Supplier", "S02")), (0, 1, ("Non_Participation", "02")), (1, 1, ("Energised", "N"))],
    split=1,
)
def test_what_was_issued_is_settled_or_explained(db, tmp_path, monkeypatch, middle, seed, changes, split):
    monkeypatch.setattr(batches, "SHARD_SITES", 2)
    with transaction.atomic():
        market, days = Market(tmp_path), [middle - DAY, middle, middle + DAY]
        issued = issue_at_random(market, days, Random(seed))
        for kind, done, new in (("M+4", changes[:split], changes[:split]), ("M+13", changes, changes[split:])):
            for number, start, (fact, value) in new:
                market.sites(site(A + number, days[start], **{fact: value}))
            run = settle(kind, days[0], days[-1])
            for supplier in SUPPLIERS:
                theirs = [one for first, one in issued if counted_for(first, one.mprn, one.day, days, done) == supplier]
                check_598s(market, supplier, theirs)
                check_trace(run, supplier, theirs, [one for first, one in issued if first == supplier])
        transaction.set_rollback(True)


def issue_at_random(market, days, random):
    market.sites(*(site(A + n, "2024-01-01", **SMART | {"Supplier": SUPPLIERS[n % 2]}) for n in range(SITES)))
    rows = []
    for day in days:
        for n in range(SITES):
            values = [f"{random.randrange(6000) / 1000:.3f}" for _ in labels(day)]
            rows += reads(day, values if random.random() < 0.8 else [None, *values[1:]], A + n)
    load_reads(market, rows)
    support.issue(days[0], days[-1])
    support.load_factors(market)
    support.load_import(market, support.import_rows(days))
    return [(supplier, one) for supplier in SUPPLIERS for one in sent_days(market, supplier)]


def check_598s(market, supplier, site_days):
    kw = Counter()
    for one in site_days:
        kw.update({(one.day.isoformat(), n): value for n, value in enumerate(one.kw)})
    found = {(m.get("SettlementDate"), n): v for m in sent(market, supplier, "598") for n, v in enumerate(kwh(m))}
    assert found == {
        (day, 2 * n + half): (value / 4).quantize(Decimal("0.001"), ROUND_HALF_UP)
        for (day, n), value in kw.items()
        for half in (0, 1)
    }


def check_trace(run, supplier, counted, first_issued):
    rows = SupplierDay.unscoped.filter(supplier_id=supplier)
    totals = figures.total(rows.filter(run=run))
    bridge = figures.reconciliation(totals, Adjustment.unscoped.filter(run=run, supplier_id=supplier))
    assert bridge.start_kwh == sum(sum(one.kw) for one in first_issued) / 2
    assert (totals.kwh, bridge.unexplained_kwh) == (sum(sum(one.kw) for one in counted) / 2, 0)
    traced = [(row.settlement_date, one.mprn) for row in rows.filter(run=run) for one in figures.sites(row)]
    assert sorted(traced) == sorted((one.day, one.mprn) for one in counted)
    for models in ((Adjustment, AdjustmentSubtotal), (Difference, DifferenceSubtotal)):
        lines, subtotals = (model.unscoped.filter(run=run, supplier_id=supplier) for model in models)
        assert figures.steps(subtotals) == figures.steps(lines)
    if run.kind == "M+13":
        compared = figures.comparison(run, rows, Difference.unscoped.filter(supplier_id=supplier), run.days)
        assert compared.bridge.unexplained_kwh == 0
