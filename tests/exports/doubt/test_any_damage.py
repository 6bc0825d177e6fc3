"""A feed that is damaged in any of the usual ways, and corrected within the wait, gives the clean feed's files."""

from decimal import Decimal

import pytest
from django.db import transaction
from hypothesis import example, given, settings
from hypothesis import strategies as st

from portal.refusal import Refusal
from tests.exports.doubt.support import report, small_nation
from tests.exports.support import HEADER, MPRN, june, load_reads, reads, register, run, sent_days, solar
from tests.support.market import site, validated

SITES, DAYS = range(4), range(2, 7)


def kw(n, day):
    return Decimal(5 + (3 * n + day) % 7) / 10


def reading(n, day):
    return 500 + sum(10 * kw(n, before) for before in range(2, day + 1))


def clean(n, day, scale=1, unit="kW", serial="7"):
    intervals = reads(june(day), solar(kw(n, day) * scale), MPRN + n, unit, serial)
    return intervals + register(june(day), reading(n, day), MPRN + n, serial)


DAMAGE = {
    "ends in mid-day": lambda n, day: clean(n, day)[25:48] + clean(n, day - 1),
    "ten times": lambda n, day: clean(n, day, 10),
    "zeros": lambda n, day: clean(n, day, 0),
    "zeros, with no register": lambda n, day: clean(n, day, 0)[:48],
    "kW labelled kWh": lambda n, day: clean(n, day, unit="kWh"),
    "stuck": lambda n, day: reads(june(day), "12", MPRN + n),
    "yesterday's again": lambda n, day: reads(june(day), solar(kw(n, day - 1)), MPRN + n),
    "wild register": lambda n, day: clean(n, day)[:48] + register(june(day), 9311406, MPRN + n),
    "NULL serial": lambda n, day: clean(n, day, serial="NULL"),
    "nothing came": lambda n, day: [],
}
OF_THE_WHOLE_FEED = ("zeros, with no register", "yesterday's again")
BAD_REGISTER_FILES = [
    b"MPRN,Effective From,Supplier,MEC,MIC\n10000000001,2025-06-01,S01,12\n10000000002,2025-06-01,S01,12\n",
    b"MPRN,Effective From,Supplier,MEC,MIC\n10000000002,2025-06-01,S01,4,12\n10000000001,2025-06-01,S01,1",
    b"MPRN,Effective From,Supplier\n10000000001,2025-06-01,S01\n10000000001,2025-06-01,S02\n",
    b"MPRN,Effective From,MEC\n10000000001,2062-06-01,5\n",
    b"MPRN,Effective From,Serial\n10000000001,2025-06-03,N/A\n",
]


def outcome(market, damage=None, on=None, sites=(), late_by=0, register_file=None):
    with transaction.atomic():
        for day in DAYS:
            rows = [row for n in SITES for row in (DAMAGE[damage] if day == on and n in sites else clean)(n, day)]
            load_reads(market, rows or reads(june(day), mprn=MPRN + 99))
            if register_file and day == on:
                try:
                    market.load("meter-points", register_file)
                except Refusal as refusal:
                    assert "nothing was loaded" in refusal.message  # noqa: PT017
            run(june(day + 1))
        if damage:
            run(june(max(on + late_by, DAYS[-1] + 1)))
            market.load("meter-reads", [[*HEADER, "Note"], *([*row, ""] for n in SITES for row in clean(n, on))])
        run(june(max((on or 0) + late_by + 1, DAYS[-1] + 1)))
        market._seen.clear()
        registers = [
            (day.get("MPRN"), day.get("ReadDate"), *day.xpath(".//@ReadingValue | .//@SerialNumber"))
            for file in market.new_files("S01", "345")
            for day in validated(file, "exports").findall("MPRNLevelInfo")
        ]
        outcome = (
            sorted(sent_days(market)),
            sorted(registers),
            report(market, "doubted"),
            report(market, "discrepancies"),
        )
        transaction.set_rollback(True)
    return outcome


@pytest.mark.slow
def test_a_correction_within_the_wait_leaves_no_trace(market):
    small_nation(market, len(SITES))
    market.sites(site(MPRN + 99, "2025-01-01", Supplier="S01"))
    load_reads(market, [row for n in SITES for row in reads(june(1), solar(kw(n, 1)), MPRN + n)])
    load_reads(market, [row for n in SITES for row in register(june(1), 500, MPRN + n)])
    undamaged = outcome(market)
    assert [(day.status, sum(day.kw) / 2) for day in undamaged[0]] == [
        ("VVAK", 10 * kw(n, day)) for n in SITES for day in DAYS
    ]
    assert len(undamaged[1]) == len(SITES) * len(DAYS)

    def check(damage, on, sites, late_by, register_file):
        sites = SITES if damage in OF_THE_WHOLE_FEED else sites
        assert outcome(market, damage, on, sites, late_by, register_file) == undamaged

    for number, damage in enumerate(DAMAGE):
        check = example(damage, 3, {0, 2}, 6, BAD_REGISTER_FILES[number % len(BAD_REGISTER_FILES)])(check)
    chances = (
        st.sampled_from(sorted(DAMAGE)),
        st.sampled_from(DAYS),
        st.sets(st.sampled_from(SITES), min_size=1),
        st.integers(1, 6),
        st.sampled_from([None, *BAD_REGISTER_FILES]),
    )
    settings(max_examples=2)(given(*chances)(check))()
