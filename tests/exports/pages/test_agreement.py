"""What "Explain a day" and previews foretell is what a real run then puts in suppliers' files."""

import random
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest
from django.db import connection

from exports import parameters
from exports.explanations.days import Site, Status
from exports.sites import effects
from exports.sites.effects import Kind
from portal.access.scope import SERVER
from portal.market import clock
from portal.register import changes
from portal.register.changes import FactUpdate
from tests.exports.support import DAY, MPRN, SMART, june, load_reads, reads, run, sent_days
from tests.support import snapshots
from tests.support.market import csv_rows, site
from tests.support.pages import save

MPRNS = range(MPRN, MPRN + 40)
DAYS = list(clock.days(june(6), june(19)))
CHANGES = [
    *({"supplier_id": supplier} for supplier in ("S01", "S02", "S02", "")),
    *({"non_participation": code} for code in ("02", "03", "04-ESBN", "")),
    *({"mec_kw": mec} for mec in ("2", "0.0000001")),
    *({fact: flag} for fact in ("energised", "smart_eligible") for flag in "YN"),
    {"meter": "smart"},
    {"meter": "legacy"},
    {"serial": "8"},
]


def any_change(luck, mprn):
    return FactUpdate(mprn, june(luck.randint(3, 19)), luck.choice(CHANGES))


def record(statement):
    (sites,) = changes.work_out([statement])
    return changes.record_one(statement, SERVER) if sites else None


@pytest.fixture
@snapshots.shared
def luck(market):
    """Sites with a random past, another on each store, of which daily runs cover everything from 8 June."""
    parameters.HOLD_DAYS.set("1000", date(2025, 1, 1), SERVER)
    luck = random.Random(1 if connection.vendor == "sqlite" else 2)
    kinds = [SMART, SMART, SMART | {"Meter": "legacy"}, SMART | {"Meter": "legacy", "MCC": "MCC02"}]
    market.sites(*(site(m, date(2025, 2, 10) + DAY * luck.randint(0, 10), **luck.choice(kinds)) for m in MPRNS))
    values = [["1"] * 48, ["0.333"] * 48, ["2"] * 48, [None] * 48, [None] + ["1"] * 47, ["99"] * 48, ["-1"] * 48]
    load_reads(market, [row for mprn in MPRNS for day in DAYS for row in reads(day, luck.choice(values), mprn)])
    run(june(9))
    for mprn in MPRNS:
        record(any_change(luck, mprn))
    return luck


def sent(market):
    return {
        (day.mprn, day.day): (supplier, day.status, sum(day.kw) / 2)
        for supplier in ("S01", "S02")
        for day in sent_days(market, supplier)
    }


def withdrawn_kwh(market):
    files = [*market.new_files("S01", "WITHDRAWN"), *market.new_files("S02", "WITHDRAWN")]
    rows = (row for file in files for row in csv_rows(file.read()))
    return {(int(r["MPRN"]), date.fromisoformat(r["Read Date"])): Decimal(r["Export kWh"]) for r in rows}


@pytest.mark.slow
def test_why_foretells_each_day_of_the_next_run(market, luck):
    sent(market)
    days = {(mprn, day.read_date): day for mprn in MPRNS for day in Site(SERVER, mprn).days(DAYS)}
    foretold = {
        key: (day.rightful_recipient, "VVAK" if day.reason.name == "ACTUAL" else "DEEM", day.kwh)
        for key, day in days.items()
        if day.status == Status.NEXT_RUN or (day.issued and day.rightful_recipient not in (None, day.holder))
    }
    done = run(june(20))
    assert len(foretold) > 200
    assert sent(market) == foretold
    assert done.counts["waiting"] == sum(day.status == Status.WAITING for day in days.values())
    after = {(mprn, day.read_date): day.reason for mprn in MPRNS for day in Site(SERVER, mprn).days(DAYS)}
    assert after == {key: day.reason for key, day in days.items()}


@pytest.mark.slow
def test_a_preview_foretells_what_its_change_makes_the_next_run_do(market, luck):
    seen = Counter()
    for _ in range(2):
        run(june(20))
        sent(market), withdrawn_kwh(market)
        foretold = {"sent": {}, "withdrawn": {}}
        for statement in (any_change(luck, mprn) for mprn in MPRNS):
            for change in next(changes.work_out([statement])):
                for effect in effects.preview(change, SERVER).past:
                    seen[effect.kind] += 1
                    if effect.kind in (Kind.WITHDRAWN, Kind.REISSUED, Kind.ISSUED):
                        keys = tuple((change.mprn, day) for day in clock.days(effect.first_day, effect.last_day))
                        foretold["withdrawn" if effect.kind is Kind.WITHDRAWN else "sent"][keys] = effect.kwh
            record(statement)
        run(june(20))
        happened = {"sent": {key: day[2] for key, day in sent(market).items()}, "withdrawn": withdrawn_kwh(market)}
        for what, kwh in happened.items():
            assert set(kwh) == {key for keys in foretold[what] for key in keys}
            assert {keys: sum(kwh[key] for key in keys) for keys in foretold[what]} == foretold[what]
    assert {Kind.WITHDRAWN, Kind.REISSUED, Kind.ISSUED, Kind.KEPT} <= set(seen)


def test_a_retrospective_ntnp_shows_the_days_and_kwh_that_it_takes_back(market, people):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, reads(june(16), "1") + reads(june(17), "1") + reads(june(18), "2"))
    run(june(17))
    run(june(20))
    url = f"/register/meter-points/{MPRN}/non-participation/"
    preview = save(people.esbn, url, effective_from=june(17), code="02", reason="Refused in writing")
    assert "Withdrawn 2 days, 72.000 kWh No longer due 1 day" in preview
    assert "From 20 Jun 2025 No export, because the customer has refused" in preview
    assert "No 301 is sent" in preview
    run(june(20))
    assert withdrawn_kwh(market) == {(MPRN, june(17)): 24, (MPRN, june(18)): 48}


def test_a_run_between_preview_and_saving_brings_a_new_preview(market, people):
    market.sites(site(MPRN, "2025-01-01", **SMART))
    load_reads(market, reads(june(19)))
    url, fields = f"/register/meter-points/{MPRN}/supplier/", {"effective_from": june(19), "supplier": "S02"}
    confirm = people.esbn.post(url, fields).context["preview_hash"]
    run(june(20))
    again = people.esbn.post(url, fields | {"confirm": confirm})
    assert "changed after your preview" in again.context["not_saved"]
    assert "withdraws these days from S01" in again.context["preview"]
