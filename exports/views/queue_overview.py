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
    Queue("Unpaid export", "reports:unpaid", queues.unpaid_sites, "Sites that export on days that are due nothing."),
    Queue(
        "Discrepancies",
        "reports:discrepancies",
        queues.discrepancies,
        "Issued days that the rules would now give another value. Draft a replacement to correct them.",
    ),
    Queue(
        "Replacements awaiting approval",
        "exports:replacements",
        approval.awaited,
        "Someone other than the author approves or discards each draft.",
        "?state=draft",
    ),
    Queue(
        "NC6 and NC7 forms waiting",
        "exports:forms",
        queues.waiting_forms,
        "Their MEC is not valid until they are processed.",
        "?state=waiting",
    ),
    Queue("Exporting with no MEC", "exports:no-mec", queues.no_mec, "These customers go unpaid until a form comes."),
    Queue(
        "Awaiting a smart meter",
        "exports:awaiting-meter",
        queues.awaiting_meter,
        "Each site against its deadline, with the reason for any delay.",
    ),
    Queue("Smart meter removed", "exports:meter-removed", queues.meter_removed, "Nothing flows until another is in."),
    Queue("Days awaiting data", "exports:awaiting-data", queues.awaiting_data, "They are deemed if no data comes."),
    Queue(
        "Reads with no meter point",
        "exports:no-meter-point",
        queues.no_meter_point,
        "They count once the MPRN is registered.",
    ),
    Queue(
        "Register reads held back",
        "exports:doubted-reads",
        queues.held_back_reads,
        "Their 345 waits for a corrected read, or for you to accept or reject it.",
        "?state=held",
    ),
    Queue(
        "Rows set aside",
        "intake:set-aside",
        rows_set_aside,
        "Rows of meter-reads files that could not be read. The rest of each file was loaded.",
    ),
]
UNMOVED = Queue(
    "Days that cannot be moved",
    "exports:unmoved-days",
    unmoved.by_site,
    "A backdated change reaches days before the cut-over whose history is not loaded.",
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
    intro = "What is waiting for a person, a meter or data. Each entry leaves its queue when its cause is gone."
    actions = [("Completeness by read date", reverse("exports:completeness"))]
    return render(request, "exports/queues.html", {"title": "Queues", "intro": intro, "rows": rows, "actions": actions})
