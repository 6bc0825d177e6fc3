"""One morning's work: a job of each kind, each asked for once, as a page or a feed would ask for it."""

import os
from collections.abc import Callable
from dataclasses import asdict
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.conf import settings

from benchmarks.faults import chores, market
from benchmarks.faults.market import FIRST_READ, LATE_DAY, TODAY
from cssp import tasks as cssp
from cssp.models import Submission
from cssp.reads import read_files
from cssp.reads.new_reads import SubmittedRead
from cssp.suspensions import participants
from exports import tasks as exports
from exports.models import Replacement
from portal.access.scope import SCHEDULE, SERVER
from portal.delivery.tasks import issue_customer_lists, issue_manifests, purge
from portal.intake import decisions, uploads
from portal.intake.models import Load
from portal.market.clock import DAY
from portal.operations.jobs import JobType
from settlement import tasks as settlement
from settlement.models import Kind, Run
from unmetered import tasks as unmetered
from unmetered.council import files, loader
from unmetered.models import Correction

BACKFILLED = {"first_day": FIRST_READ, "last_day": LATE_DAY - DAY}


class Step(NamedTuple):
    title: str
    job_name: str
    ask: Callable[[], object]


def leave_in_inbox(kind: str, name: str, content: bytes) -> None:
    (settings.INBOX_DIR / kind).mkdir(exist_ok=True)
    (settings.INBOX_DIR / kind / name).write_bytes(content)


def _upload(kind: str, content: Callable[[], bytes]) -> Step:
    def ask() -> None:
        made = content()
        uploads.upload(kind, f"{kind}.csv", len(made), [made], SERVER)

    return Step(f"load {kind}", "intake.load", ask)


def _feed_reads() -> None:
    leave_in_inbox("meter-reads", "reads.csv", market.meter_reads(FIRST_READ, TODAY - DAY))


def _send_suspension_file() -> None:
    supplier = participants.supplier_for("S01", SERVER)
    cssp.send_file(supplier, *market.suspension_file("S01"), SERVER, Submission.Channel.WEB)


def _send_customer_reads() -> None:
    """One in five goes backwards, and is rejected."""
    reads = [SubmittedRead(n, TODAY - DAY, "24H", Decimal(1500 if n % 5 else 10)) for n in market.SHOPS["S02"]]
    file = read_files.keep(participants.supplier_for("S02", SERVER), "reads.csv", reads)
    cssp.answer_reads.start(SERVER, file_id=file.pk)


def _rebill() -> None:
    unmetered.rebill.start(SERVER, reason="Recounted", up_to=Correction.unscoped.latest("id").pk)


def _recount() -> bytes:
    return market.inventory("2025-05-11", market.LIGHTS[::2], more=5)


def _import() -> bytes:
    return market.supplier_import(*BACKFILLED.values())


def _wrong_count() -> bytes:
    return market.inventory("2025-05-21", market.LIGHTS[::3], more=50)


def _undo() -> None:
    decisions.start_undo(Load.unscoped.latest("id"), "The wrong file", SERVER)


def _send_council_list() -> None:
    lamps = market.table("Asset,Wattage", (f"{n},{20 + n % 4 * 10}" for n in range(200)))
    kept = files.receive("lamps.csv", [lamps], market.LIGHTS[1], date(2025, 6, 1), SERVER.actor)
    given = loader.LoadOptions({"wattage": "Wattage"}, "Dusk", circuit_watts=True)
    unmetered.take_council_list.start(SERVER, list_id=kept.pk, given=asdict(given))


def _job(title: str, kind: JobType, **arguments: object) -> Step:
    return Step(title, kind.name, lambda: kind.start(SERVER, **arguments))


def _copy(file_format: str) -> Step:
    wanted = {"supplier_id": "S01", "file_format": file_format, "mprns": [], **BACKFILLED}
    return _job(f"copy as {file_format}", exports.copy_values, **wanted)


def _after(prepare: Callable[[], None], step: Step) -> Step:
    return step._replace(ask=lambda: (prepare(), step.ask()))


def _purge() -> None:
    """The files are made old enough for it, so it must also remove whatever the faults have left behind."""
    written = market.at(TODAY - 2 * DAY, 0).timestamp()
    for path in settings.FILES_DIR.glob("*/*.gz"):
        os.utime(path, (written, written))
    purge.start(SCHEDULE)


_MAIN = [
    _upload("meter-points", market.exporters),
    Step("load meter-reads, from the inbox", "intake.load", _feed_reads),
    Step("backfill", "exports.backfill", lambda: exports.backfill_exports.start(SERVER, **BACKFILLED)),
    Step("daily run", "exports.daily", lambda: exports.run_exports.start(SERVER, run_date=LATE_DAY + DAY)),
    _upload("meter-points", market.backdated_switches),
    Step("daily run with re-issues", "exports.daily", lambda: exports.run_exports.start(SERVER)),
    _upload("meter-reads", market.corrected_reads),
    _upload("meter-points", market.corrected_mecs),
    _job("replacement draft", exports.replace_exports, selection={}, reason="Made up"),
    Step(
        "replacement approval",
        "exports.approve_replacement",
        lambda: exports.approve_replacement.start(SERVER, replacement_id=Replacement.unscoped.latest("id").pk),
    ),
    _upload("supplier-import", _import),
    Step("settlement draft", "settlement.settle", lambda: settlement.settle.start(SERVER, kind=Kind.M4, **BACKFILLED)),
    Step(
        "settlement approval",
        "settlement.approve",
        lambda: settlement.approve_run.start(SERVER, run_id=Run.unscoped.latest("id").pk),
    ),
    Step("suspension file", "cssp.file", _send_suspension_file),
    Step("customer reads", "cssp.reads", _send_customer_reads),
    Step("credit note", "cssp.credit", lambda: cssp.credit_invoice.start(SERVER, invoice="APRIL")),
    Step("unmetered billing", "unmetered.bill", lambda: unmetered.bill_month.start(SERVER, month=date(2025, 5, 1))),
    _upload("unmetered-inventory", _recount),
    Step("unmetered rebilling", "unmetered.rebill", _rebill),
    Step("customer lists", "register.customer_lists", lambda: issue_customer_lists.start(SERVER)),
]
_FURTHER = [
    _upload("unmetered-inventory", _wrong_count),
    Step("undoing", "intake.undo", _undo),
    Step("council's list", "unmetered.take-list", _send_council_list),
    _job(
        "dimming regime",
        unmetered.record_dimming,
        name="Dimmed",
        calendar="Dusk",
        effective_from="2025-06-01",
        steps=[["00:00", "05:00", "50"]],
    ),
    _job("billing preview", unmetered.preview_month, month="2025-06-01"),
    _job("review of settled dates", settlement.review),
    _job("judging reads afresh", cssp.judge_reads, since="2025-01-01"),
    _job("audit sample", exports.draw_audit_sample, first_day="2024-01-01", last_day=TODAY, size=20, seed="1"),
    _copy("parquet"),
    _copy("zip"),
    _job("manifests", issue_manifests),
    _after(chores.subscribe, _job("notices", chores.tell_suppliers)),
    _after(chores.look, _job("access log", chores.keep_the_access_log)),
]
BACKED_UP_AFTER = "backfill"
SINCE_THE_BACK_UP = [
    ("meter-points", market.backdated_switches),
    ("meter-reads", market.corrected_reads),
    ("meter-points", market.corrected_mecs),
    ("supplier-import", _import),
    ("unmetered-inventory", _recount),
]
"""What staff load again after a restore."""


def steps(is_short: bool) -> list[Step]:
    return [*_MAIN, *([] if is_short else _FURTHER), Step("purge", "delivery.purge", _purge)]
