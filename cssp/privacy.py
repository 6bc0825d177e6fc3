"""Suspension workbooks, in the access log and the purge, and their passwords when the secret key changes."""

from collections.abc import Iterator
from contextlib import suppress

from django.db.models import Q

from cssp.models import FilePassword, RowResult, Submission
from cssp.suspensions import participants
from portal.intake import cells
from portal.privacy import events, resealing
from portal.privacy.files import FileKind
from portal.refusal import Refusal
from portal.store import locks

_JUDGED = ~Q(state=Submission.State.QUEUED)


def _mprns(submission: Submission) -> set[int]:
    """From its rows' results, since the workbook is encrypted."""
    found = set()
    rows = RowResult.unscoped.filter(submission=submission).exclude(row=None)
    for text in rows.values_list("mprn_text", flat=True):
        with suppress(ValueError):
            found.add(cells.mprn(text))
    return found


def _events(submissions: list[Submission]) -> Iterator[events.Event]:
    for one in submissions:
        what = f"{'Checked' if one.is_check else 'Sent'} a suspension file that has it"
        yield events.Event(one.received_at, one.actor, what, one.name)
    yield from events.of_issued([one.status_file for one in submissions if one.status_file])


FileKind(Submission, "received_at", _events, _mprns, is_ready=_JUDGED, is_spent=_JUDGED)


@resealing.declare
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
