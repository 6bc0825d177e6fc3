"""Approves a run, which freezes its figures and sends its messages."""

from collections.abc import Iterator
from datetime import date
from itertools import groupby

from django.db import transaction

from portal.access.scope import SERVER
from portal.delivery import flags, publisher
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import SEMO
from portal.market.wording import counted
from portal.operations import approvals, cutover
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.register import changes
from portal.store import blobs, locks
from settlement import dates, messages, rules
from settlement.models import SENDS, ApprovedDay, ChangedDay, EarlierRun, Kind, Message, Run, SupplierDay
from settlement.runs import discrepancies, figures, staleness, timetable
from settlement.sources import earlier_runs, inputs


def refuse_if_approved(kind: str, span: DateRange) -> None:
    if kind == Kind.AD_HOC:
        return
    earlier = EarlierRun.kinds(span)
    for made in (kind, Kind.M13):
        if days := [day for day, kinds in earlier.items() if made in kinds]:
            later = "an M+13 or ad hoc run" if made == Kind.M4 else "an ad hoc run"
            raise Refusal(
                f"The earlier system has settled {dates.listed(days)} at {made}, so the portal cannot make an {kind} "
                f"run of those dates. To correct them, make {later}."
            )
    approved = ApprovedDay.objects.filter(settlement_date__range=span).values_list("settlement_date", flat=True)
    if days := list(approved.filter(kind=kind)):
        raise Refusal(
            f"{kind} is already approved for {dates.listed(days)}, and cannot be approved twice. "
            f"To correct those dates, make {'an M+13 or ad hoc run' if kind == Kind.M4 else 'an ad hoc run'}."
        )
    if kind == Kind.M4 and (days := list(approved.filter(kind=Kind.M13))):
        raise Refusal(
            f"M+13 is already approved for {dates.listed(days)}, and M+4 cannot follow it. "
            "To correct those dates, make an ad hoc run."
        )


def refuse_until_live() -> None:
    cutover.refuse_unless_live("approve a settlement run")


def refuse_if_empty(run: Run) -> None:
    """Refuse a run that has no message to send, since approving it would use up its dates' M+4 or M+13."""
    if not SupplierDay.unscoped.filter(SENDS, run=run).exists():
        raise Refusal(
            f"There is nothing to send for {run.period}: no supplier has export or import. "
            "Check the dates, and that their export is issued and their import is loaded."
        )


def flag(kind: str, day: date) -> str:
    """Return the name of the flag that blocks a date whose messages were recovered after a restore."""
    return f"Settlement of {day} ({Kind(kind).label})"


def changes_since(run: Run, *, quick: bool = False) -> list[str]:
    """Return a sentence for each input that has changed since a draft, or refuse if its dates cannot be approved."""
    refuse_until_live()
    refuse_if_approved(run.kind, run.days)
    refuse_if_empty(run)
    kinds = (Kind.M4, Kind.M13) if run.kind == Kind.M4 else (run.kind,)
    flags.refuse_if_flagged([flag(kind, day) for kind in kinds for day in clock.days(*run.days)])
    return staleness.changes(run, quick=quick)


@transaction.atomic
def approve(run_id: int, approver: str, job_id: int | None = None, progress: Progress = no_progress) -> Run:
    """Approve a draft and send all its messages in one transaction. A job that is repeated changes nothing."""
    locks.lock(changes.LOCK, shared=True)
    locks.lock(inputs.LOCK)
    run = Run.unscoped.get(pk=run_id)
    approvals.approve(
        run, approver, lambda: _freeze_and_send(run, progress), changes=lambda: changes_since(run), job_id=job_id
    )
    return run


def _freeze_and_send(run: Run, progress: Progress) -> str:
    ApprovedDay.objects.bulk_create(
        [ApprovedDay(run=run, settlement_date=day, kind=run.kind) for day in clock.days(*run.days)], batch_size=500
    )
    ChangedDay.unscoped.filter(settlement_date__range=run.days).delete()
    notes = [
        timetable.earliness(run),
        earlier_runs.note(run, run.days),
        *map(str, discrepancies.totals(SERVER, run.days)),
    ]
    return " ".join(filter(None, [f"{counted(_send(run, progress), 'message')} sent.", *notes]))


def _send(run: Run, progress: Progress) -> int:
    row_ids, drafts, versions = [], [], ApprovedDay.versions(run.days)
    for day, of_day in groupby(figures.profiles(run, SupplierDay.unscoped.all()), lambda pair: pair[0].settlement_date):
        written = [(row, *message) for row, profile in of_day for message in _messages(run.kind, row, profile)]
        for (row, code, recipient, _), blob in zip(written, blobs.write_many(m[-1] for m in written), strict=True):
            about = f"{row.supplier_unit}, {clock.spoken(day)}, {run.get_kind_display()} (run {run.pk})"
            about += f", version {len(versions[day])}"
            if row.import_kwh is None:
                about += ": zeros that cancel an earlier message"
            row_ids.append(row.pk)
            drafts.append(publisher.Draft(code, recipient, blob, about))
        progress(clock.day_count(run.first_day, day), clock.day_count(run.first_day, run.last_day))
    sent = zip(row_ids, publisher.publish(drafts), strict=True)
    Message.objects.bulk_create([Message(supplier_day_id=row_id, file=file) for row_id, file in sent], batch_size=1000)
    return len(drafts)


def _messages(kind: str, row: SupplierDay, profile: list[rules.QuarterHour]) -> Iterator[tuple[str, str, bytes]]:
    """Yield the type, recipient and content of each message for a supplier-day."""
    for code in row.message_types:
        recipient = SEMO if code == "590" else row.supplier_id
        if code == "598":
            yield code, recipient, messages.generation_message(kind, row, profile)
        else:
            yield code, recipient, messages.net_message(code, recipient, kind, row, figures.half_hours(row, profile))
