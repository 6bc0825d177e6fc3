"""Two markets that differ in everything outside S01's days look the same to S01."""

import re
from datetime import date

from django.core.cache import cache
from django.db import transaction

from cssp.files import starters
from cssp.models import Scheme, Suspension
from cssp.suspensions import cases
from exports.tasks import copy_values
from portal.access.scope import SERVER
from portal.delivery import customer_lists, manifests
from portal.delivery.models import IssuedFile
from portal.register.models import Supplier
from portal.reports import kinds
from tests.cssp.support import Desk, row
from tests.exports.support import june, load_reads, reads, register, run, solar
from tests.pages import checks
from tests.pages.crawling import crawl
from tests.support.market import site
from tests.support.restoring import counters_put_back

LEFT, CAME, AWAITING, SUSPENDED, READ, NEVER = MPRNS = range(10_000_000_001, 10_000_000_007)
SWITCH = june(4)
"""S01 loses LEFT and SUSPENDED from this day, and gains CAME, AWAITING and READ."""
DATES = "from=2025-06-01&to=2025-06-08"
SHOP = {"DUoS_Group": "DG6", "MIC": "100", "Last_Actual_Read": "2025-02-01"}
INCIDENTAL = re.compile(
    r"[\w-]+:\w{6}:[\w-]{43}|"
    r"[0-9A-Za-z]{32,}|\d{4}-\d\d-\d\dT[\d:.]+[\d:+Z]*|\b\d\d:\d\d(:[\d.]+)?|(?<=/)\d{1,9}(?=/)|(?<=[\"_]id\":)\d+"
    r'|(?<="cursor":)"\d+"|\b\d+(?=,\d{4}-\d\d-\d\dT)|(?<=request[ +])\d+'
)
"""Forms' tokens, checksums of messages with a random reference, times of day, and IDs, which the market shares."""
SENT_BY_THE_RULES = ("reports:usage-factors", "api:report-usage-factors")
"""A site's usage factors go with it: the new supplier is settled on them."""
DEEMING_STARTS = re.compile(r"Deemed export starts on \d+")
"""That day is the supplier's own, though it is counted from the MEC's (WP0031 point 15)."""


def play(market, desk, n):
    """`n` is 1 or 2, and is in every fact that is not of S01's days."""
    other, since = f"S0{n + 1}", date(2025, 5, n)
    market.load("suppliers", [["Supplier ID", "Name"], ["S03", "Third Supply"]])
    Scheme.unscoped.create(first_day=june(1), last_day=june(30), duos_groups=["DG6"])
    own = {"Supplier": "S01", "MEC": "4", "Meter": "smart", "MIC": "12"}
    theirs = {"Supplier": other, "MEC": str(4 + n), "Meter": "smart", "MIC": str(12 + n)}
    desk.at("2025-06-03")
    market.sites(
        site(LEFT, "2025-05-01", **own, Serial="7"),
        site(CAME, since, **theirs, Serial="7"),
        site(NEVER + n, since, **theirs, Serial="7"),
        site(AWAITING, since, **theirs | {"Meter": "legacy"}),
        site(SUSPENDED, "2025-01-01", Supplier="S01", **SHOP),
        site(READ, "2025-01-01", Supplier=other, **SHOP),
    )
    desk.statuses([row(SUSPENDED)])
    desk.reads([READ, "2025-05-01", 0], [READ, date(2025, 5, 20 + n), 100 * n])
    market.sites(
        site(LEFT, SWITCH, **theirs),
        site(CAME, SWITCH, **own),
        site(AWAITING, SWITCH, **own | {"Meter": "legacy"}),
        site(SUSPENDED, SWITCH, Supplier=other),
        site(READ, SWITCH, Supplier="S01"),
    )
    for number in range(2, 6):
        day, rows = june(number), []
        for mprn in (LEFT, CAME, NEVER + n):
            is_own = mprn == (LEFT if day < SWITCH else CAME)
            rows += reads(day, solar(1 if is_own else 1 + n / 2), mprn)
        rows += register(day, 1000 + 10 * number, LEFT) if day < SWITCH else []
        desk.at(f"{june(number + 1)}")
        load_reads(market, rows)
        run(june(number + 1))
    if n == 2:
        cases.cease(Suspension.unscoped.get().pk, "Asked for by the new supplier", "mrso")
    desk.customer_read(READ, "2025-06-05", 400)
    desk.at("2025-06-09")
    customer_lists.issue("a test")
    manifests.issue("a test")
    copy_values.run(SERVER, supplier_id="S01", first_day=june(1), last_day=june(8), file_format="csv", mprns=[])


def seen_by(person, desk):
    starts = [f"/register/meter-points/{mprn}/" for mprn in MPRNS]
    starts += [f"/api/v1/meter-points/{mprn}/site-days/?{DATES}" for mprn in MPRNS]
    starts += [f"/exports/why/{mprn}/{june(day)}/" for mprn in (LEFT, CAME, AWAITING) for day in (3, 4, 5)]
    starts += [f"/cssp/sites/?state={state}" for state in ("suspended", "ceased", "ended")]
    starts += [f"/exports/statement/{mprn}/?{DATES}" for mprn in (LEFT, CAME, AWAITING)]
    starts += [f"/reports/{name}/?{DATES}" for name in kinds.REPORTS]
    seen = {
        "current file": str(starters.current_rows(Supplier.unscoped.get(pk="S01"))),
        "statuses": str(desk.statuses([row(SUSPENDED, cessation="09.06.2025")])),
    }
    for made in crawl(person, starts):
        if (
            made.route not in SENT_BY_THE_RULES
            and not made.route.startswith(("api:schema", "accounts:"))
            and "xlsx" not in made.url
        ):
            seen[INCIDENTAL.sub("", made.url)] = f"{made.status} {checks.text_of(made)}"
    seen |= {
        file.name: file.read().decode()
        for file in IssuedFile.unscoped.filter(recipient="S01", name__regex="(xml|csv)$")
    }
    return {place: INCIDENTAL.sub("", DEEMING_STARTS.sub("", text)).split() for place, text in seen.items()}


def test_nothing_outside_a_suppliers_days_changes_what_it_can_see(people, market, monkeypatch, quick_workbook_keys):
    desk, owner, views = Desk(market, monkeypatch), people.owner, []
    assert owner.token
    for n in (1, 2):
        with counters_put_back(), transaction.atomic():
            play(market, desk, n)
            views.append(seen_by(owner, desk))
            transaction.set_rollback(True)
        cache.key_prefix += "-again"
    first, second = views
    assert "waiting" in first[f"/exports/why/{AWAITING}/{SWITCH}/"]
    assert {"300", "COPY"} <= {name.partition("_")[0] for name in first}
    assert first.keys() == second.keys()
    differing = {place: set(first[place]) ^ set(second[place]) for place in first if first[place] != second[place]}
    assert not differing, "\n".join(f"{place}: {words}" for place, words in differing.items())
