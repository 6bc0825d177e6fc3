"""Suspension workbooks in the access log and the purge, and the resealing of their passwords under a new key."""

from collections.abc import Iterator
from contextlib import suppress

from django.db.models import Q

from cssp.models import FilePassword, RowResult, Submission
from cssp.suspensions import participants
from portal.intake import cells
from portal.privacy import events, key_rotation
from portal.privacy.file_index import FileKind
from portal.refusal import Refusal
from portal.store import locks

_FINISHED = ~Q(state=Submission.State.QUEUED)


def _mprns(submission: Submission) -> set[int]:
    """Return the MPRNs in a submission. They come from its row results, since the workbook is encrypted."""
    mprns = set()
    rows = RowResult.unscoped.filter(submission=submission).exclude(row=None)
    for text in rows.values_list("mprn_text", flat=True):
        with suppress(ValueError):
            mprns.add(cells.mprn(text))
    return mprns


def _events(submissions: list[Submission]) -> Iterator[events.Event]:
    for submission in submissions:
        action = f"{'Checked' if submission.is_check else 'Submitted'} a suspension file"
        yield events.Event(submission.received_at, submission.actor, action, submission.name, may_be_echo=True)
    yield from events.of_issued([submission.status_file for submission in submissions if submission.status_file])


FileKind(Submission, "received_at", _events, _mprns, is_ready=_FINISHED, is_spent=_FINISHED)


@key_rotation.resealer
def _file_passwords() -> Iterator[str | None]:
    locks.lock("cssp-passwords")
    for password in FilePassword.unscoped.all():
        try:
            password.sealed = participants.seal(participants.unseal(password))
        except Refusal:
            yield f"A suspension file password of {password.supplier_id}."
        else:
            password.save(update_fields=["sealed"])
            yield None
