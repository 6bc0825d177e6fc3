"""No page of the register or of exports makes more queries for more data. A new route must be added here."""

from decimal import Decimal

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from exports import api, parameters, tasks, urls
from exports.models import Application, AuditSample, Replacement, Run
from exports.portfolio import copies, copy_requests
from exports.replacements import approval, drafts
from exports.replacements.drafts import Selection
from exports.sites import applications, audit_samples, delays
from portal.access.scope import SERVER
from portal.market import clock
from portal.register import api as register_api
from portal.register import urls as register_urls
from tests.exports.support import MPRN, SMART, june, load_reads, reads, register, run
from tests.support.market import site

MOST_QUERIES = 90
LEGACY = SMART | {"Meter": "legacy"}


def grow(market, first, sites, days):
    """Adds so many sites to every list and queue, and so many days, changes and moves to MPRN."""
    rows, loaded, last = [], [], days[-1]
    for n in range(first, first + 10 * sites, 10):
        rows += [site(n + 1, "2025-01-01", **LEGACY), site(n + 2, "2025-01-01", **SMART | {"MEC": ""})]
        rows += [site(n + 3, "2025-01-01", **SMART), site(n + 3, "2025-02-01", Meter="legacy")]
        rows += [site(n + kind, last, **SMART) for kind in (4, 5, 6, 8, 9)]
        loaded += reads(last, "12", mprn=n + 8) + reads(last, mprn=n + 9)
        loaded += reads(last, mprn=n + 2) + reads(last, mprn=n + 7) + reads(last, "-1", mprn=n + 5)
        loaded += reads(last, mprn=n + 6) + register(last - clock.DAY, "9", n + 6) + register(last, "1", n + 6)
    market.sites(*rows, *(site(MPRN, day, MIC=day.day) for day in days))
    load_reads(market, loaded + [row for day in days for row in reads(day) + register(day, 36 * day.day)])
    for supplier in ("S01", "S02", "S01"):
        market.load("meter-points", [site(MPRN, days[0], Supplier=supplier, Serial="7", Note=Run.unscoped.count())])
        run(last + clock.DAY)
    corrected = [row for n in range(first, first + 10 * sites, 10) for row in reads(last, "1", mprn=n + 9)]
    load_reads(market, corrected + [row for day in days for row in reads(day, "1.4")])
    approval.approve(drafts.draft(Selection(), "A test", "aoife").pk, "brian")
    load_reads(market, [row for day in days for row in reads(day, "1.45")])
    drafts.draft(Selection(), "A test", "aoife")
    for n in range(first, first + 10 * sites, 10):
        delays.record(n + 1, "access", "", SERVER)
        form = {"form": "NC6", "reference": f"R{n}", "received_on": june(1), "mec_kw": Decimal(3), "phases": 1}
        applications.record(SERVER, mprn=n + 2, **form)
        audit_samples.draw(june(1).replace(month=1), june(20), 50, f"seed {n}", "a test")
    copy_requests.start(copies.CopyRequest("S01", days[0], last, "zip", [MPRN, *range(first, first + sites)]), SERVER)
    market.work()


def addresses(preview):
    values = {
        "mprn": MPRN,
        "read_date": june(2),
        "application_id": Application.unscoped.earliest("id").pk,
        "sample_id": AuditSample.unscoped.latest("id").pk,
        "run_id": Run.unscoped.earliest("id").pk,
        "job_id": preview.pk,
        "replacement_id": Replacement.unscoped.exclude(run=None).latest("id").pk,
    }
    found = {"home": "/"}
    for space, module in (("exports", urls), ("register", register_urls), ("api", api), ("api", register_api)):
        for route in module.urlpatterns:
            given = values | ({"mprn": MPRN + 16} if route.name == "accept-read" else {})
            if route.name.endswith("-replacement"):
                given["replacement_id"] = Replacement.unscoped.latest("id").pk
            if route.name.startswith("copy"):
                given["job_id"] = copy_requests.visible_to(SERVER).latest("id").pk
            name = f"{space}:{route.name}"
            found[name] = reverse(name, kwargs={key: given[key] for key in route.pattern.converters})
            found[name] += "?all=1" * route.name.startswith(("decide-", "record-delays"))
    del found["api:copies"]  # it takes only posts
    found |= {name: reverse(f"reports:{name}") for name in ("doubted", "unpaid", "discrepancies")}
    return found


def counts(people, preview):
    found = {}

    def count(key, send, *arguments):
        with CaptureQueriesContext(connection) as queries:
            status = send(*arguments).status_code
        assert status == 200 or (key[0], status) == ("owner", 403), key
        found[key] = len(queries)

    for person in ("esbn", "owner"):
        client = getattr(people, person)
        client.get("/"), client.api.get("/api/v1/meter-points/")
        for name, url in addresses(preview).items():
            count((person, name), client.api.get if name.startswith("api") else client.get, url)
    fields = {"effective_from": june(1), "energised": "N"}
    count(("esbn", "preview"), people.esbn.post, f"/register/meter-points/{MPRN}/energisation/", fields)
    return found


def test_queries_do_not_grow_with_the_data(market, people):
    parameters.HOLD_DAYS.set("0", june(1), SERVER)
    parameters.HOLD_PERCENT.set("0", june(1), SERVER)
    parameters.DATA_WAIT.set("60", june(1), SERVER)
    market.sites(site(MPRN, "2025-01-01", **SMART | {"Supplier": "S02"}), site(MPRN, "2025-05-01", Supplier="S01"))
    tasks.preview_backfill.start(SERVER, first_day=june(1), last_day=june(1))
    preview = market.work()
    grow(market, MPRN + 10, 1, [june(2)])
    few = counts(people, preview)
    grow(market, MPRN + 100, 8, list(clock.days(june(3), june(12))))
    many = counts(people, preview)
    # A list that has a second page makes one more query, to count its rows.
    assert {key: (few[key], count) for key, count in many.items() if count > min(few[key] + 1, MOST_QUERIES)} == {}
