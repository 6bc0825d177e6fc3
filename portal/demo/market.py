"""The demo's market, which fills an empty store through the product's own loaders and runs."""

import csv
import secrets
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from django.conf import settings
from django.utils import timezone

from portal.access.roles import Role
from portal.access.scope import SERVER, Scope
from portal.accounts.models import User
from portal.cutover import steps
from portal.delivery import manifests
from portal.intake import parameters, pipeline, undo, uploads
from portal.intake.inbox import INBOX
from portal.intake.models import Load
from portal.market import clock, spreadsheets
from portal.market.parties import MPRN_RANGES, ROI
from portal.notices import notifications
from portal.operations import jobs
from portal.plugins import Registry
from portal.queries import threads, topics
from portal.queries.models import Query, State
from portal.register import changes, visibility
from portal.register.models import FactPeriod, Supplier

SUPPLIERS = [
    ("S01", "Example Atlantic Energy", "ROI", "SU_400001", "EA000001"),
    ("S02", "Example Midlands Power", "ROI", "SU_400002", "EA000002"),
    ("S03", "Example Harbour Electric", "ROI", "SU_400003", "EA000003"),
    ("S04", "Example Upland Supply", "ROI", "SU_400004", "EA000004"),
    ("N01", "Example Northern Light", "NI", "", ""),
    ("N02", "Example Lough Energy", "NI", "", ""),
]
LOGINS = [
    ("supplier", Role.SUPPLIER, ["S01"]),
    ("supplier-admin", Role.SUPPLIER_ADMIN, ["S01", "S02"]),
    ("ni-supplier", Role.SUPPLIER_ADMIN, ["N01"]),
    ("esbn", Role.ESBN, []),
    ("mrso", Role.MRSO, []),
    ("mrso-approver", Role.MRSO, []),
    ("nie", Role.NIE, []),
    ("auditor", Role.AUDITOR, []),
    ("admin", Role.ADMIN, []),
]


@dataclass
class Demo:
    """The date, size and loader that each app uses to add its part of the demo."""

    today: date
    folder: Path
    sites: int
    days: int
    notes: list[str] = field(default_factory=list)
    """Lines for the file of things to try."""

    def load(self, kind: str, header: Sequence[str], rows: Iterable[Sequence[Any]], name: str = "") -> None:
        path = self.folder / f"{name or kind}.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *rows])
        pipeline.load_files(kind, [path], SERVER)

    def scope(self, username: str) -> Scope:
        return User.objects.get(username=username).scope


PARTS: Registry[Callable[[Demo], None]] = Registry("demo")
"""The function with which each process app adds its part of the demo, under the app's name."""
CUTOVER_PARTS: Registry[Callable[[Demo], None]] = Registry("demo")
"""The same for a market in mid-cut-over, whose cut-over date is today. An app need not have such a part."""


def fill(sites: int = 2000, days: int = 30) -> list[str]:
    """Create the demo's market, and return notes for whoever tries it."""
    with _new_demo(sites, days) as demo:
        for app in settings.PROCESS_APPS:  # in this order, since settlement needs the exports' values
            PARTS[app](demo)
        _add_faulty_loads(demo)
        _add_queries(demo)
    manifests.issue(SERVER.actor)
    return demo.notes


def fill_in_cutover(sites: int = 60, days: int = 14) -> list[str]:
    """Create a small market that is ready to go live today but for a few differences, and return notes on it."""
    steps.start(clock.today(), SERVER.actor)
    with _new_demo(sites, days) as demo:
        for app in settings.PROCESS_APPS:
            if app in CUTOVER_PARTS:
                CUTOVER_PARTS[app](demo)
    return demo.notes


@contextmanager
def _new_demo(sites: int, days: int) -> Iterator[Demo]:
    """Yield a demo that has only its suppliers and users."""
    with tempfile.TemporaryDirectory(dir=settings.SCRATCH_DIR) as folder:
        demo = Demo(clock.today(), Path(folder), sites, days)
        header = ["Supplier ID", "Name", "Market", "Supplier Unit", "Export Arrangement Reference"]
        demo.load("suppliers", header, SUPPLIERS)
        for username, role, supplier_ids in LOGINS:
            user = User.objects.create_user(username, f"{username}@example.org", role=role)
            user.suppliers.set(Supplier.unscoped.filter(pk__in=supplier_ids))
        yield demo


def new_passwords() -> list[tuple[User, str]]:
    logins = []
    for user in User.objects.filter(username__in=[login[0] for login in LOGINS]).order_by("id"):
        password = "-".join(secrets.token_hex(2) for _ in range(4))
        user.set_password(password)
        user.save(update_fields=["password"])
        logins.append((user, password))
    return logins


def _add_faulty_loads(demo: Demo) -> None:
    """Load register files that went wrong: one undone, one previewed, one with an unknown column, and one held."""
    header = ["MPRN", "Effective From", "Supplier"]
    day, esbn = demo.today - clock.DAY * 3, demo.scope("esbn")
    exporting = FactPeriod.unscoped.filter(mprn__range=MPRN_RANGES[ROI], mec_kw__gt=1, last_day=clock.FOREVER)
    steady = exporting.filter(first_day__lt=day).exclude(supplier_id="S04").order_by("-mprn")
    mprns = list(steady.values_list("mprn", flat=True))
    moves = [(mprn, day, "S04") for mprn in mprns]

    demo.load("meter-points", header, moves[:5], "wrong-supplier")
    undone = undo.undo_load(undo.find_load("wrong-supplier.csv", SERVER).pk, esbn, "The supplier was mistyped.")
    previewed = _send("changes-of-supplier.csv", header, moves[:12], esbn)
    renamed = _send("cms-renamed-column.csv", [*header[:2], "Export Limit"], [(mprns[0], demo.today, 5)], INBOX)
    if len(moves) < 1.2 * parameters.HOLD_SITES.on(demo.today):  # a smaller demo than usual
        parameters.HOLD_SITES.set(str(len(moves) // 2), demo.today, SERVER)
    held = _send("cms-backdated-suppliers.csv", header, moves, INBOX)
    demo.notes += [
        "Under Loaded files, as esbn:",
        f"  {previewed.name} is previewed, and {undone.name} was undone",
        f"  {held.name} is held, and {renamed.name} had a column that was not recognised",
    ]


def _send(name: str, header: list[str], rows: Sequence[Sequence[Any]], scope: Scope) -> Load:
    load = pipeline.receive("meter-points", name, spreadsheets.csv_chunks(header, rows), scope)
    uploads.queue(load, scope, is_feed=scope == INBOX, for_caller=True, by_hand=scope != INBOX)
    jobs.take(load.job_id or 0)
    return load


def _add_queries(demo: Demo) -> None:
    """Raise and answer some queries, and create the notices that suppliers would have had."""
    supplier, esbn, day = demo.scope("supplier"), demo.scope("esbn"), demo.today - clock.DAY * 2
    steady = visibility.with_mec(supplier, day).filter(
        first_day__lte=day - clock.DAY, last_day=clock.FOREVER, mec_kw__gt=1
    )
    sites = list(steady[:5])

    def ask(text: str, *mprns: int) -> Query:
        lines = [f"{mprn} {day - clock.DAY} {day}" for mprn in mprns]
        return threads.raise_query(topics.TOPICS["site-day"], lines, text, supplier).queries[0]

    if len(sites) == 5:
        ask("These customers' inverters show more than was issued.", *(site.mprn for site in sites[2:]))
        waiting = ask("The customer expected more on these days.", sites[1].mprn)
        threads.reply(waiting.pk, "Can you send the inverter's daily figures?", esbn, state=State.WAITING)
        corrected = ask("The connection was upgraded, and the register has the old MIC.", sites[0].mprn)
        changes.record_one(changes.FactUpdate(sites[0].mprn, day, {"mic_kva": "17"}), esbn, f"Query {corrected}")
        correction = next(iter(threads.corrections(esbn, corrected)))
        threads.reply(
            corrected.pk, "You are right, and it is corrected.", esbn, state=State.ANSWERED, correction=correction
        )
    notifications.gather(timezone.now())
