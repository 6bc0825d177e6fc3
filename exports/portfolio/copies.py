"""Copies of the values that a supplier holds. They are made from the store, so they outlast the original files.

A copy must never be taken for a new issue. Its type and name start with COPY, and each row or message says so too.
"""

import zipfile
from collections.abc import Callable, Collection, Iterator
from datetime import date, datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q, QuerySet
from django.urls import reverse

from exports import messages
from exports.messages import IntervalDay, RegisterDay
from exports.models import IssuedRegister, SiteDay
from exports.portfolio import by_month
from exports.rules import Reason
from portal.access.roles import Role
from portal.access.scope import Scope
from portal.delivery import publisher
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.market.parties import ROI
from portal.market.pipe import Pipe
from portal.market.wording import counted
from portal.operations import audit
from portal.operations.jobs import JobContext
from portal.operations.models import Job
from portal.refusal import Refusal
from portal.reports.kinds import ReportRequest
from portal.store import blobs, bulk, locks

TYPE = "COPY"
FORMATS = {
    "csv": "CSV, a row for each half-hour",
    "parquet": "Parquet, with the same columns and much smaller",
    "zip": "The 344 and 345 messages again, in a zip",
}
MOST_SITE_DAYS = 7_000_000
"""The limit on one request, which is more than a month of the whole nation."""
FILE_SITE_DAYS = 100_000
_MESSAGE_SITE_DAYS = 10_000
_MARK = b"<!-- COPY of values that were sent before. Do not pay them again. -->\n"


class CopyRequest(NamedTuple):
    """A supplier's request for a copy of its values."""

    supplier_id: str
    first_day: date
    last_day: date
    file_format: str
    mprns: Collection[int] = ()
    """The sites to copy. If it is empty, every site is copied."""


def check(request: CopyRequest) -> dict[date, int]:
    """Count the site-days that the supplier holds on each date, and refuse a request with none or too many."""
    scope = Scope(role=Role.SUPPLIER, supplier_ids=frozenset({request.supplier_id}))
    totals = by_month.totals(ReportRequest(scope, request.first_day, request.last_day)).order_by("read_date")
    held = totals.values_list("read_date").annotate(days=by_month.HELD["days"])
    counts = {day: min(days, len(request.mprns) or days) for day, days in held if days}
    if not counts:
        raise _nothing(request)
    if (count := sum(counts.values())) > MOST_SITE_DAYS:
        raise Refusal(
            f"The copy would have {count:,} site-days, and the limit is {MOST_SITE_DAYS:,}. Choose fewer dates."
        )
    return counts


def _nothing(request: CopyRequest) -> Refusal:
    sites = " for any of those MPRNs" * bool(request.mprns)
    dates = clock.spoken_spans([(request.first_day, request.last_day)])
    return Refusal(f"No copy was made, because {request.supplier_id} holds no export values{sites} for {dates}.")


def label(job_id: int) -> str:
    """Return the words that end the description of each of a request's files."""
    return f"(request {job_id})"


def files_of(supplier_id: str, job_id: int, asked_at: datetime) -> QuerySet[IssuedFile]:
    theirs = IssuedFile.unscoped.filter(recipient=supplier_id, type=TYPE, issued_at__gte=asked_at)
    return theirs.filter(description__endswith=label(job_id)).order_by("id")


def make(request: CopyRequest, work: JobContext) -> list[IssuedFile]:
    """Issue the files of a copy. They appear together, and only once however often the job is run.

    The job's `result` gets the MPRNs that were left out. Only the supplier's own values decide that, so it shows
    nothing about whether an MPRN exists.
    """
    files = files_of(request.supplier_id, work.job_id, work.asked_at)
    if files.exists():
        return list(files)
    drafts, left_out = [], set(request.mprns)
    for days in bulk.batched(_held_days(request, work), FILE_SITE_DAYS):
        left_out.difference_update(day.mprn for day in days)
        dates = clock.spoken_spans([(days[0].read_date, days[-1].read_date)])
        description = f"{counted(len(days), 'site-day')}, {dates} {label(work.job_id)}"
        blob = blobs.write(_content(request, days))
        drafts.append(publisher.Draft(TYPE, request.supplier_id, blob, description, request.file_format))
    if not drafts:
        raise _nothing(request)
    with transaction.atomic():
        locks.lock(publisher.LOCK)
        if not files.exists():
            detail = f"{request.first_day} to {request.last_day}, as {request.file_format} {label(work.job_id)}"
            audit.record(work.actor, "Copied export values", request.supplier_id, detail, market=ROI)
            Job.unscoped.filter(pk=work.job_id).update(result={"left_out": sorted(left_out)})
            publisher.publish(drafts)
    return list(files)


def files_url(job_id: int) -> str:
    return reverse("delivery:files", query={"type": TYPE, "q": label(job_id)})


def _held_days(request: CopyRequest, work: JobContext) -> Iterator[IntervalDay]:
    dates = list(check(request))
    for done, day in enumerate(dates):
        work.progress(done, len(dates))
        rows = Q(read_date=day, mprn__among=request.mprns) if request.mprns else Q(read_date=day)
        held = SiteDay.unscoped.filter(rows).held_by([request.supplier_id]).order_by("mprn")
        for mprn, serial, reason, watts, version in bulk.fetch(held, "mprn", "serial", "reason", "watts", "version"):
            yield IntervalDay(day, mprn, serial, reason == Reason.ACTUAL, watts, version)


def as_messages(
    supplier_id: str, days: list[IntervalDay], registers_of: Callable[[list[IntervalDay]], list[RegisterDay]]
) -> Iterator[bytes]:
    """Yield a zip of 344s and 345s, which a program that reads every new XML file will not take for new issues."""
    pipe = Pipe()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for some in bulk.batched(days, _MESSAGE_SITE_DAYS):
            contents = {"344": messages.interval_message(supplier_id, some)}
            if registers := registers_of(some):
                contents["345"] = messages.register_message(supplier_id, registers)
            for code, chunks in contents.items():
                name = f"{TYPE}-{code}_{supplier_id}_{some[0].read_date:%Y%m%d}_{some[0].mprn}.xml"
                with archive.open(name, "w") as member:
                    declaration, _, rest = next(chunks).partition(b"\n")
                    member.write(b"%b\n%b%b" % (declaration, _MARK, rest))
                    for chunk in chunks:
                        member.write(chunk)
                        yield pipe.drain()
    yield pipe.drain()


def _registers(days: list[IntervalDay]) -> list[RegisterDay]:
    sent = IssuedRegister.unscoped.filter(
        read_date__among={day.read_date for day in days}, mprn__among={day.mprn for day in days}
    )
    wh = {(read_date, mprn): wh for read_date, mprn, wh in sent.values_list("read_date", "mprn", "wh")}
    return [RegisterDay(*day[:3], wh[day[:2]]) for day in days if day.is_actual and day[:2] in wh]


def _content(request: CopyRequest, days: list[IntervalDay]) -> Iterator[bytes]:
    if request.file_format == "zip":
        return as_messages(request.supplier_id, days, _registers)
    from exports.portfolio import interval_tables  # here, since it brings Polars and the web server needs none

    return interval_tables.as_csv(days) if request.file_format == "csv" else interval_tables.as_parquet(days)
