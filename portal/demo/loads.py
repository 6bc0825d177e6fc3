"""The demo's register files that went wrong: one undone, one previewed, one with an unknown column, and one held."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from portal.access.scope import SERVER, Scope
from portal.intake import loading, parameters, undoing, uploading
from portal.intake.inbox import INBOX
from portal.intake.models import Load
from portal.market import clock, spreadsheets
from portal.market.parties import MPRN_RANGES, ROI
from portal.operations import jobs
from portal.register.models import Period

if TYPE_CHECKING:
    from portal.demo.market import Demo

_SUPPLIER = ["MPRN", "Effective From", "Supplier"]


def fill(demo: "Demo") -> None:
    day, esbn = demo.today - clock.DAY * 3, demo.scope("esbn")
    exporting = Period.unscoped.filter(mprn__range=MPRN_RANGES[ROI], mec_kw__gt=1, last_day=clock.FOREVER)
    steady = exporting.filter(first_day__lt=day).exclude(supplier_id="S04").order_by("-mprn")
    mprns = list(steady.values_list("mprn", flat=True))
    moves = [(mprn, day, "S04") for mprn in mprns]

    demo.load("meter-points", _SUPPLIER, moves[:5], "wrong-supplier")
    undone = undoing.undo(undoing.find("wrong-supplier.csv", SERVER).pk, esbn, "The supplier was mistyped.")
    previewed = _send("changes-of-supplier.csv", _SUPPLIER, moves[:12], esbn)
    renamed = _send("cms-renamed-column.csv", [*_SUPPLIER[:2], "Export Limit"], [(mprns[0], demo.today, 5)], INBOX)
    if len(moves) < 1.2 * parameters.HOLD_SITES.on(demo.today):  # a smaller demo than usual
        parameters.HOLD_SITES.set(str(len(moves) // 2), demo.today, SERVER)
    held = _send("cms-backdated-suppliers.csv", _SUPPLIER, moves, INBOX)
    demo.notes += [
        "Under Loaded files, as esbn:",
        f"  {previewed.name} is previewed, and {undone.name} was undone",
        f"  {held.name} is held, and {renamed.name} had a column that was not recognised",
    ]


def _send(name: str, header: list[str], rows: Sequence[Sequence[Any]], scope: Scope) -> Load:
    load = loading.receive("meter-points", name, spreadsheets.csv_chunks(header, rows), scope)
    uploading.queue(load, scope, is_feed=scope == INBOX, for_caller=True, by_hand=scope != INBOX)
    jobs.take(load.job_id or 0)
    return load
