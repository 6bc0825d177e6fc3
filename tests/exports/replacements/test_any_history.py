"""After any corrections, moves and replacements, the files, the reports and the 598 agree."""

from decimal import Decimal

import pytest
from django.db import transaction
from hypothesis import example, given, settings
from hypothesis import strategies as st

from exports import parameters
from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from tests.exports.doubt.support import report
from tests.exports.replacements.support import entries, held, replace
from tests.exports.support import MPRN, SMART, june, load_reads, reads, run, solar
from tests.settlement import support as settlement
from tests.support.market import site
from tests.support.tampering import faults

DAYS = [june(1), june(2)]
ALWAYS_DEEMED = MPRN + 1
days, mprns = st.sampled_from(DAYS), st.sampled_from([MPRN, ALWAYS_DEEMED])
facts = st.sampled_from(
    [{"Supplier": "S01"}, {"Supplier": "S02"}, {"Serial": "8"}]
    + [{"MEC": value} for value in ("none", "4", "6")]
    + [{"Non Participation": code} for code in ("02", "none")]
)
RUN, REPLACE = ("run",), ("replace",)
steps = st.one_of(
    st.tuples(st.just("change"), mprns, days, facts),
    st.tuples(st.just("reads"), days, st.sampled_from(["1", "2", "3", "20"])),
    st.tuples(st.just("factor"), days, st.sampled_from(["35", "70"])),
    st.sampled_from([RUN, REPLACE]),
)


def change(**fact):
    return "change", MPRN, june(1), fact


def play(market, step, *details):
    if step == "change":
        mprn, day, fact = details
        market.load("meter-points", [site(mprn, day) | fact], confirm=True)
    elif step == "reads":
        load_reads(market, reads(details[0], solar(details[1])))
    elif step == "factor":
        parameters.EXPORT_FACTOR.set(details[1], details[0], SERVER)
    elif step == "run":
        run(june(3))
    else:
        replace(market, "--approve")


def in_order_of_issue(supplier):
    """The total of a supplier that ignores versions, and adds or takes away each entry as it comes."""
    holding = {}
    for kind, mprn, day, _, detail in entries(IssuedFile.unscoped.filter(recipient=supplier).order_by("id")):
        if kind == "344":
            assert holding.setdefault((mprn, day), detail) is detail
        elif kind == "WITHDRAWN":
            assert holding.pop((mprn, day))[1] == detail[1]
    return holding


@pytest.mark.slow
def test_the_files_the_reports_and_the_598_agree(market):
    market.sites(
        site(MPRN, "2025-01-01", **SMART),
        site(ALWAYS_DEEMED, "2025-01-01", Supplier="S02", MEC="4", Smart_Eligible="N"),
    )
    load_reads(market, [row for day in DAYS for row in reads(day, solar(2))])
    settlement.load_factors(market)
    settlement.load_import(market, settlement.import_rows(DAYS))
    run(june(2)), run(june(3))

    @settings(max_examples=6)
    @given(st.lists(steps, min_size=3, max_size=9))
    @example([change(MEC="none"), REPLACE, change(Supplier="S02"), RUN, change(MEC="4")])
    @example([change(MEC="none", Supplier="S02"), RUN, ("reads", june(1), "1"), change(MEC="4", Supplier="S01")])
    @example([("reads", june(1), "1"), REPLACE, change(Supplier="S02"), RUN, change(Serial="8", Supplier="S01")])
    def check(history):
        with transaction.atomic():
            for step in [*history, RUN, REPLACE]:
                play(market, *step)
            assert all("never replaced" in row["Cause"] for row in report(market, "discrepancies"))
            market._seen.clear()
            settlement.settle("adhoc", *DAYS)
            for supplier in ("S01", "S02"):
                holding = held(supplier)
                assert holding == in_order_of_issue(supplier)
                in_files = len(holding), sum(kwh for _, kwh in holding.values())
                for name in ("export-by-month", "export-by-site"):
                    rows = report(market, name, "--supplier", supplier, "--from", DAYS[0], "--to", DAYS[1])
                    totals = (
                        sum(Decimal(row[f"{kind} {unit}"]) for row in rows for kind in ("Actual", "Deemed"))
                        for unit in ("Days", "kWh")
                    )
                    assert tuple(totals) == in_files
                    assert {row["Waiting Days"] for row in rows} <= {"0"}
                # Each of a 598's 96 quarter-hours is rounded to a watt-hour.
                settled = sum(sum(settlement.kwh(message)) for message in settlement.sent(market, supplier, "598"))
                assert abs(settled - in_files[1]) <= Decimal("0.0005") * 96 * len(DAYS)
            assert faults() == []
            transaction.set_rollback(True)

    check()
