"""Suppliers' requests for copies, from the page or the API. Each request is a job, which `copies.make` carries out."""

from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from exports import tasks
from exports.portfolio import copies
from portal.access.scope import Scope
from portal.market.parties import ROI
from portal.operations.models import Job
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.register.mprn_lists import MOST_MPRNS
from portal.store import locks

MOST_OPEN = 3
"""The limit on one supplier's unfinished requests, so that none can keep the workers from the daily run."""
MOST_A_DAY = 200
"""The limit on one supplier's requests in 24 hours, which stops a program that asks in a loop."""


def visible_to(scope: Scope) -> QuerySet[Job]:
    return Job.objects.visible_to(scope).filter(name=tasks.copy_values.name)


def left_out(job: Job) -> list[int]:
    """Return the MPRNs that were asked for and have no site-day in the copy. It is empty until the copy is made."""
    return list(job.result["left_out"]) if job.result else []


@transaction.atomic
def start(request: copies.CopyRequest, scope: Scope) -> Job:
    """Queue a copy, and return its job. If the same copy is already being made, return that job instead."""
    supplier_id, mprns = request.supplier_id, sorted(set(request.mprns))
    if not Supplier.objects.visible_to(scope).filter(market=ROI, pk=supplier_id).exists():
        raise Refusal(f"You cannot ask for a copy for {supplier_id}. Give one of your own ROI supplier IDs.")
    if len(mprns) > MOST_MPRNS:
        raise Refusal(f"You gave {len(mprns):,} MPRNs, and the limit is {MOST_MPRNS:,}. Split them between requests.")
    copies.check(request._replace(mprns=mprns))
    dates = {"first_day": str(request.first_day), "last_day": str(request.last_day)}
    arguments: dict[str, Any] = request._asdict() | dates | {"mprns": mprns}

    locks.lock(f"exports:copies:{supplier_id}")
    theirs = Job.unscoped.filter(name=tasks.copy_values.name, supplier_id=supplier_id)
    under_way = list(theirs.filter(state__in=[Job.State.QUEUED, Job.State.RUNNING]))
    if same := next((job for job in under_way if job.arguments == arguments), None):
        return same
    if len(under_way) >= MOST_OPEN:
        raise Refusal(f"{supplier_id} already has {MOST_OPEN} copies being made. Ask again when one has finished.")
    if theirs.filter(created_at__gt=timezone.now() - timedelta(days=1)).count() >= MOST_A_DAY:
        raise Refusal(
            f"{supplier_id} has reached the limit of {MOST_A_DAY} copies in 24 hours. "
            "Ask again later, with more MPRNs or dates in each request."
        )
    return tasks.copy_values.start(scope, for_supplier=supplier_id, **arguments)
