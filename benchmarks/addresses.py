"""What `visits` asks for besides the links that it finds. It needs Django set up before it is imported."""

from collections.abc import Iterator
from typing import Any

from django.urls import get_resolver, reverse

from benchmarks import busy_processes
from benchmarks.busy_month import FIRST_MPRN, HELD_DAYS_AGO
from benchmarks.busy_processes import FIRST_BUSINESS_MPRN
from cssp.models import Invoice, Submission
from exports.models import Run
from exports.runs import queues
from portal.access.scope import SERVER
from portal.delivery.models import IssuedFile
from portal.intake.models import Load
from portal.market import clock
from portal.queries.models import Query
from portal.register.models import FactPeriod
from portal.reports import kinds
from settlement import models as settlement
from unmetered.models import Bill, InventoryRow

SITE = FIRST_MPRN + 3
"""A metered site of S01, which came to it from another supplier."""
PASTED = list(range(FIRST_MPRN, FIRST_MPRN + 500 * 37, 37))


def starts(pasted: str) -> list[str]:
    """What no link leads to, and the nation's own pages in place of the demo's."""
    lists = [reverse(name) for name, has_arguments in routes().items() if name.startswith("api:") and not has_arguments]
    own = [*_of_exports(), *_of_reports(pasted), *_of_queries(), *_searches(), *_of_processes(), *_of_files()]
    return ["/", *own, *(f"{url}?limit=1000" for url in lists)]


def _of_exports() -> list[str]:
    run_id, today, site = Run.unscoped.latest("id").pk, clock.today(), f"/api/v1/meter-points/{SITE}/"
    held_back = queues.held_back_reads(SERVER)[0]
    return [
        reverse("register:meter-point", args=[SITE]),
        reverse("exports:why", args=[SITE, today - clock.DAY * 10]),
        reverse("exports:run", args=[run_id]),
        reverse("exports:accept-read", args=[held_back.mprn, held_back.read_date]),
        f"{reverse('register:meter-points')}?serial=123456",
        *(site + end for end in ("", "timeline/", f"site-days/?from={today - clock.DAY * 92}&to={today}")),
        f"/api/v1/meter-points/?with_mec=true&cursor={FIRST_MPRN + 150_000}",
    ]


def _of_reports(pasted: str) -> list[str]:
    """With no dates, so that each filter is tried, and then for the stored month and for a year."""
    yesterday = clock.today() - clock.DAY
    month, year = (f"from={yesterday - clock.DAY * days}&to={yesterday}" for days in (29, 364))
    reports = [reverse(f"reports:{name}") for name in kinds.REPORTS]
    pages = [reverse(f"exports:{name}") for name in ("regulator", "regulator-workbook")]
    pages += [reverse(f"exports:{name}", args=[SITE]) for name in ("statement", "statement-pdf")]
    some = ",".join(map(str, PASTED))
    return [
        *reports,
        f"{reverse('reports:usage-factors')}?page=800-after-{FIRST_BUSINESS_MPRN + 40_000}-1",
        *(f"{url}?{dates}" for url in reports + pages for dates in (month, year)),
        *(f"{url}?{month}&{more}" for url in reports for more in ("supplier=S01", "download=csv", pasted)),
        *(f"/api/v1{url}?{month}&{more}" for url in reports for more in ("limit=1000", f"mprn={some}")),
    ]


def _of_queries() -> list[str]:
    largest = Query.unscoped.latest("id").reference
    return [
        *(reverse(name, args=[largest]) for name in ("queries:query", "api:query")),
        f"{reverse('api:query-values', args=[largest])}?limit=1000",
        *(f"{reverse('queries:list')}?{query}" for query in ("state=open&team=esbn", f"q={SITE}")),
    ]


def _searches() -> list[str]:
    """For one thing of each kind, for many, and for nothing."""
    file, bill = IssuedFile.unscoped.filter(recipient="S01").earliest("id"), Bill.unscoped.latest("id")
    serial = FactPeriod.unscoped.filter(mprn=SITE).values_list("serial", flat=True)[0]
    texts = [SITE, f"{serial:0>2}", file.name, bill.reference, busy_processes.CREDITED_INVOICE]
    texts += [Query.unscoped.latest("id").reference, str(SITE)[:6], "Q-S01", "344", "Sean", "nowhere"]
    return [reverse("search", query={"q": text}) for text in texts]


def _of_processes() -> list[str]:
    draft, approved = settlement.Run.unscoped.order_by("-id")[:2]
    file_id = Submission.unscoped.latest("id").pk
    numbers = (busy_processes.CREDITED_INVOICE, busy_processes.WAITING_INVOICE)
    credited, waiting = (Invoice.unscoped.get(number=number).pk for number in numbers)
    return [
        *(reverse("settlement:run", args=[run.pk]) for run in (approved, draft)),
        *(reverse("settlement:unissued", args=[clock.today() - clock.DAY * ago]) for ago in (HELD_DAYS_AGO, 4, 20)),
        *(reverse(name, args=[file_id]) for name in ("cssp:submission", "api:cssp-submission", "api:cssp-rows")),
        *(reverse(name, args=[credited]) for name in ("cssp:invoice", "api:cssp-credit-note", "api:cssp-backing-data")),
        reverse("cssp:invoice", args=[waiting]),
        reverse("api:cssp-window", args=["S01"]),
        reverse("unmetered:month", args=[Bill.unscoped.latest("id").month]),
        f"{reverse('api:unmetered-inventory')}?limit=1000&cursor={InventoryRow.unscoped.count() * 5 // 6}",
        reverse("api:unmetered-bill", args=[Bill.unscoped.filter(supplier_id="N01").latest("id").reference]),
    ]


def _of_files() -> list[str]:
    file_id = IssuedFile.unscoped.filter(recipient="S01", type="344").latest("id").pk
    load_id = Load.unscoped.get(name="nation.csv").pk
    return [
        *(reverse(f"api:{name}", args=[file_id]) for name in ("file", "file-content")),
        *(reverse(f"api:message-{name}", args=["344"]) for name in ("xsd", "sample")),
        *(
            reverse(name, args=[load_id])
            for name in ("intake:load", "api:load", "api:load-problems", "api:load-report")
        ),
    ]


def posts(username: str) -> list[tuple[str, dict[str, Any]]]:
    """Those that can be repeated."""
    if username == "admin":
        ntnp = reverse("register:change-non-participation", args=[SITE])
        return [
            (f"{ntnp}?preview={name}", {"effective_from": day, "code": "02", "reason": "A benchmark"})
            for name, day in (("a-month", clock.today() - clock.DAY * 30), ("since-day-1", "2022-02-15"))
        ]
    if username == "supplier":
        file_ids = list(IssuedFile.unscoped.filter(recipient="S01").order_by("-id").values_list("id", flat=True)[:500])
        read = {"mprn": busy_processes.FIRST_BUSINESS_MPRN, "read_date": str(clock.today()), "reading": "1000"}
        return [
            (reverse("delivery:zip"), {"id": file_ids}),
            (reverse("api:file-acknowledge", args=[file_ids[0]]), {}),
            (reverse("api:cssp-send-reads", args=["S01"]), {"reads": [read]}),
        ]
    return []


def routes() -> dict[str, bool]:
    """Each named route, and whether it takes arguments. Django's own admin is left out."""

    def walk(patterns: Any, prefix: str) -> Iterator[tuple[str, bool]]:
        for route in patterns:
            if not hasattr(route, "url_patterns"):
                yield f"{prefix}{route.name}", bool(route.pattern.regex.groups)
            elif route.namespace != "admin":
                yield from walk(route.url_patterns, f"{prefix}{route.namespace}:" if route.namespace else prefix)

    return {name: takes for name, takes in walk(get_resolver().url_patterns, "") if not name.endswith("None")}
