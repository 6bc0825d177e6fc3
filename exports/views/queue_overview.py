"""The page that lists every queue with its size."""

from collections.abc import Callable
from typing import Any, NamedTuple

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from exports.cutover import unmoved
from exports.replacements import approval
from exports.runs import queues
from portal.access import roles
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.intake.follow_up import rows_set_aside
from portal.market.parties import ROI
from portal.operations import cutover
from portal.web.listing import COUNTED_ROWS


class Queue(NamedTuple):
    title: str
    url_name: str
    rows: Callable[[Scope], Any]
    purpose: str
    query: str = ""


QUEUES = [
    Queue(
        "On hold",
        "exports:doubted-days",
        queues.undecided_days,
        "Site-days whose meter data is missing or looks wrong. Load corrected reads, or decide each day.",
    ),
    Queue(
        "Unpaid export",
        "reports:unpaid",
        queues.unpaid_sites,
        "Sites whose meters show export on days for which no export is due. Check that the register is right.",
    ),
    Queue(
        "Discrepancies",
        "reports:discrepancies",
        queues.discrepancies,
        "Issued days whose value differs from the latest data. Draft a replacement to correct them.",
    ),
    Queue(
        "Replacements awaiting approval",
        "exports:replacements",
        approval.awaited,
        "Each draft must be approved by someone other than its author.",
        "?state=draft",
    ),
    Queue(
        "NC6 and NC7 forms waiting",
        "exports:forms",
        queues.waiting_forms,
        "Process each form. The customer earns nothing on the new MEC until you do.",
        "?state=waiting",
    ),
    Queue(
        "Exporting with no MEC",
        "exports:no-mec",
        queues.no_mec,
        "Ask each customer for an NC6 or NC7 form. They are not paid until it is processed.",
    ),
    Queue(
        "Awaiting a smart meter",
        "exports:awaiting-meter",
        queues.awaiting_meter,
        "Sites that have an MEC but no smart meter. Install one by the deadline, or record the reason for the delay.",
    ),
    Queue(
        "Smart meter removed",
        "exports:meter-removed",
        queues.meter_removed,
        "These sites get no export until another smart meter is installed.",
    ),
    Queue(
        "Days waiting for data",
        "exports:awaiting-data",
        queues.awaiting_data,
        "Load the missing reads. Otherwise these days are deemed when their wait ends.",
    ),
    Queue(
        "Reads with no meter point",
        "exports:no-meter-point",
        queues.no_meter_point,
        "Reads for MPRNs that are not in the register. They are used once the MPRN is added.",
    ),
    Queue(
        "Register reads on hold",
        "exports:doubted-reads",
        queues.held_back_reads,
        "Readings that failed validation, so no 345 was sent. Load a corrected read, or accept or reject each one.",
        "?state=held",
    ),
    Queue(
        "Rows set aside",
        "intake:set-aside",
        rows_set_aside,
        "Invalid rows in files of meter reads. The rest of each file was loaded.",
    ),
]
UNMOVED = Queue(
    "Days that cannot be moved",
    "exports:unmoved-days",
    unmoved.by_site,
    "A backdated change affects days before the cut-over. Load the earlier system's export for those days.",
)


def back_to_queues() -> tuple[str, str]:
    return "Queues", reverse("exports:queues")


def size(rows: Any) -> str:
    """Return the number of rows as text, or "" for none. It stops counting at the same limit as a list does."""
    count = rows.order_by()[: COUNTED_ROWS + 1].count()
    return f"More than {COUNTED_ROWS:,}" if count > COUNTED_ROWS else f"{count:,}" if count else ""


@allow(roles.ROI_READERS, market=ROI)
def overview(request: Request) -> HttpResponse:
    shown = [*QUEUES, UNMOVED] if cutover.first_day() else QUEUES
    rows = [(queue, reverse(queue.url_name) + queue.query, size(queue.rows(request.scope))) for queue in shown]
    intro = "Each queue lists exceptions that need a decision, a meter or data. An item leaves once it is resolved."
    actions = [("Completeness by read date", reverse("exports:completeness"))]
    return render(request, "exports/queues.html", {"title": "Queues", "intro": intro, "rows": rows, "actions": actions})
