"""The receipt of a supplier's file. The time of receipt decides the window, however late a worker processes it."""

from collections.abc import Collection
from datetime import date, datetime

from django.db import transaction

from cssp.files import encryption, limits
from cssp.models import Scheme, Submission
from cssp.rules import window
from cssp.suspensions import participants
from portal.access import roles
from portal.access.scope import Scope
from portal.intake.pipeline import storable_name
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit, cutover
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.store import blobs

State, Channel = Submission.State, Submission.Channel


def windows_for(supplier_ids: Collection[str], moment: datetime) -> dict[str, window.Window]:
    day, schemes = _day_of(moment), list(Scheme.unscoped.values_list("first_day", "last_day"))
    processed = Submission.unscoped.filter(supplier__in=supplier_ids, state=State.PROCESSED, processing_date=day)
    used = set(processed.values_list("supplier", flat=True))
    return {supplier_id: window.window_at(moment, schemes, is_used=supplier_id in used) for supplier_id in supplier_ids}


def window_for(supplier_id: str, moment: datetime) -> window.Window:
    return windows_for([supplier_id], moment)[supplier_id]


def obstacles(supplier_id: str, name: str, moment: datetime) -> list[str]:
    """Return the reasons why a file of this name cannot be processed at this moment, whatever it contains."""
    current = window_for(supplier_id, moment)
    names = dict(Supplier.unscoped.filter(market=ROI).values_list("id", "name"))
    misnamed = window.name_fault(name, current.opens_on or _day_of(moment), supplier_id, names)
    reopens = f" The next file can be submitted on {clock.spoken(current.opens_on)}." if current.opens_on else ""
    return [cause for cause in (current.shut_because and current.shut_because + reopens, misnamed) if cause]


def receive(
    supplier: Supplier,
    name: str,
    content: bytes,
    actor: str,
    channel: str,
    *,
    is_check: bool = False,
    received_at: datetime | None = None,
    preview: Submission | None = None,
) -> Submission:
    """Store a file as a queued submission.

    A file that is plainly not an encrypted workbook is refused at once, and its content is not stored.
    """
    if not is_check and channel != Channel.REPLAY:
        cutover.refuse_unless_live("process a suspension file")
    now = clock.now()
    received_at = received_at or now
    day = _day_of(received_at)
    if received_at > now:
        raise Refusal("The time of receipt is in the future.")
    if day < _day_of(now) and channel != Channel.REPLAY:
        raise Refusal(
            f"This file was received on {clock.spoken(day)}, and a file must be processed on the day it is received. "
            "History can be loaded with `cssp_submit --replay`."
        )
    _refuse_if_over_limit(supplier, day, is_check)
    refusal = _content_fault(content)
    with transaction.atomic():
        submission = Submission.unscoped.create(
            supplier=supplier,
            name=storable_name(name),
            channel=channel,
            actor=actor,
            received_at=received_at,
            processing_date=(is_check and window_for(supplier.pk, received_at).opens_on) or day,
            is_check=is_check,
            preview=preview,
            password=participants.current_password(supplier),
            **blobs.write(b"" if refusal else content)._asdict(),
        )
        if refusal:
            refuse(submission, refusal)
    return submission


def may_submit(check: Submission, scope: Scope) -> bool:
    """Return whether a user may submit a checked file: MRSO if it came by email, and otherwise the supplier."""
    return check.state == State.CHECKED and scope.role in (
        roles.MRSO if check.channel == Channel.EMAIL else roles.SUPPLIERS
    )


def refuse(submission: Submission, cause: str) -> None:
    submission.state, submission.refusal = State.REFUSED, cause.replace("\0", "")
    submission.save(update_fields=["state", "refusal"])
    record(submission, "Checked a suspension file" if submission.is_check else "Had a suspension file refused", cause)


def record(submission: Submission, action: str, detail: str) -> None:
    how = f"{submission.get_channel_display()}, received {clock.timestamp(submission.received_at)}"
    audit.record(submission.actor, action, submission.name, f"{submission.supplier_id}. {how}. {detail}", market=ROI)


def delete_old_checks(today: date) -> None:
    """Delete old checks. A check changed nothing, so it is not kept for long."""
    before = clock.day_start(today - clock.DAY * limits.CHECK_KEPT_DAYS)
    Submission.unscoped.filter(is_check=True, received_at__lt=before).exclude(state=State.QUEUED).delete()


def _content_fault(content: bytes) -> str:
    if len(content) > limits.MAX_FILE_BYTES:
        return f"The file is larger than the limit of {limits.MAX_FILE_BYTES >> 20} MB."
    try:
        encryption.refuse_unless_encrypted(content)
    except Refusal as refusal:
        return refusal.message
    return ""


def _refuse_if_over_limit(supplier: Supplier, day: date, is_check: bool) -> None:
    """Enforce the daily limit on files. Checks are counted separately, so that they never block a submission."""
    sent = Submission.unscoped.filter(supplier=supplier, is_check=is_check, received_at__date=day)
    if sent.count() >= limits.MAX_FILES_A_DAY:
        noun = "checks" if is_check else "submissions"
        raise Refusal(f"{supplier.pk} has reached the limit of {limits.MAX_FILES_A_DAY} {noun} in a day.")


def _day_of(moment: datetime) -> date:
    return moment.astimezone(clock.IRELAND).date()
