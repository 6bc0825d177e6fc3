"""The checking or processing of a received file (WP0028 steps 4 to 8). All of a file takes effect, or none of it."""

from collections import Counter, defaultdict
from datetime import date

from django.db import transaction
from django.db.models import Q
from django.views.decorators.debug import sensitive_variables

from cssp import lock
from cssp.credits import review
from cssp.files import encryption, receipt, statuses, workbooks
from cssp.files.statuses import FileStatuses
from cssp.models import RowResult, Scheme, Submission, Suspension
from cssp.rules.rows import ERRORS, Status
from cssp.suspensions import cases, participants, schemes
from portal.delivery import publisher
from portal.market import clock
from portal.market.wording import counted
from portal.operations import cutover
from portal.operations.jobs import Progress, no_progress
from portal.operations.models import Job
from portal.refusal import Refusal
from portal.store import blobs, bulk, locks

State = Submission.State
MISSING = "Missing from the file"
_STEPS = 5
_KEPT = 40
"""How many characters of a cell are stored."""


def process(submission_id: int, progress: Progress = no_progress) -> Submission:
    """Check or process a submission, if it is still queued.

    The supplier's earlier queued files are processed first, so that files take effect in order of receipt whichever
    worker starts first.
    """
    requested = Submission.unscoped.get(pk=submission_id)
    waiting = Q(pk=requested.pk)
    if not requested.is_check:
        waiting |= Q(supplier_id=requested.supplier_id, is_check=False, received_at__lt=requested.received_at)
    for submission in Submission.unscoped.filter(waiting, state=State.QUEUED).order_by("received_at", "id"):
        try:
            if submission != requested and submission.job and submission.job.state == Job.State.FAILED:
                raise Refusal("The portal failed while it processed this file, and a later file has replaced it.")
            _process(submission, progress)
        except Refusal as refusal:
            with transaction.atomic():
                if _claim(submission):
                    receipt.refuse(submission, " ".join([refusal.message, *refusal.causes]))
    if not requested.is_check:
        review.after_file_is_processed(requested.supplier_id)
    requested.refresh_from_db()
    return requested


def summary(submission: Submission) -> str:
    if submission.state == State.REFUSED:
        return f"{submission.name} was refused, and no site was changed. {submission.refusal}"
    join, cease, fail = (
        ("would join", "would cease", "would fail") if submission.is_check else ("joined", "ceased", "failed")
    )
    text = (
        f"{counted(submission.joined, 'site')} {join} and {submission.ceased:,} {cease}. "
        f"{counted(submission.failed, 'row')} {fail}, and {counted(submission.unchanged, 'row makes', 'rows make')} "
        "no change."
    )
    if submission.warnings:
        text += f" {counted(submission.warnings, 'row has', 'rows have')} a warning."
    if submission.missing:
        missing = counted(submission.missing, "suspended site is", "suspended sites are")
        text += f" Warning: {missing} missing from the file, and will stay in the scheme."
    return text


def _claim(submission: Submission) -> bool:
    """Lock a submission, and return whether it is still queued."""
    locks.lock(f"cssp-file:{submission.pk}")
    return Submission.unscoped.filter(pk=submission.pk, state=State.QUEUED).exists()


@sensitive_variables()
def _process(submission: Submission, progress: Progress) -> None:
    progress(0, _STEPS)
    if not submission.is_check:
        _refuse_if_barred(submission)  # before the slow part, and again under the lock
    password = participants.unseal(submission.password)
    plain = encryption.decrypt(submission.read(), password)
    progress(1, _STEPS)
    file = workbooks.read(plain)
    progress(2, _STEPS)
    day = submission.processing_date
    with transaction.atomic():
        if not submission.is_check:
            lock.hold()
        if not _claim(submission):
            return
        if not submission.is_check:
            _refuse_if_barred(submission)
        scheme = schemes.nearest(day)
        if scheme is None:
            raise Refusal("There is no scheme to check the file against.")
        file_statuses = statuses.of_file(file.rows, submission.supplier_id, scheme, day)
        _refuse_hidden_changes(file_statuses)
        progress(3, _STEPS)
        _keep_results(submission, file_statuses)
        if submission.is_check:
            submission.state, action = State.CHECKED, "Checked a suspension file"
        else:
            _refuse_surprises(submission, file_statuses)
            _join(submission, scheme, file_statuses)
            _cease(scheme, day, file_statuses)
            review.after_waivers_change({result.row.mprn or 0 for result in file_statuses.changes()}, day)
            progress(4, _STEPS)
            is_replay = submission.channel == Submission.Channel.REPLAY
            if not is_replay or cutover.is_live():
                _send_statuses(submission, file.header, file_statuses, password)
            submission.state, action = State.PROCESSED, f"{'Replayed' if is_replay else 'Submitted'} a suspension file"
        submission.save(update_fields=["state", "status_file", *_COUNTS])
        receipt.record(submission, action, summary(submission))
    progress(_STEPS, _STEPS)


def _refuse_if_barred(submission: Submission) -> None:
    if causes := receipt.obstacles(submission.supplier_id, submission.name, submission.received_at):
        raise Refusal(" ".join(causes))
    scheme = schemes.running_on(submission.processing_date)
    later = Submission.unscoped.filter(
        supplier_id=submission.supplier_id,
        state=State.PROCESSED,
        processing_date__range=(submission.processing_date, scheme.last_day if scheme else date.min),
    )
    if other := later.first():
        raise Refusal(
            f"The file for {clock.spoken(other.processing_date)} has already been processed. "
            "Files must be processed in date order."
        )


def _refuse_hidden_changes(file_statuses: FileStatuses) -> None:
    """Refuse a file in which a row that its sender cannot see would join or cease, since neither can be undone."""
    if hidden := [result.row for result in file_statuses.changes() if result.row.is_hidden]:
        raise Refusal(
            f"{counted(len(hidden), 'hidden or filtered-out row')} would make a site join or cease. The first is row "
            f"{hidden[0].number}, MPRN {hidden[0].mprn}. Unhide or delete the rows, and send the file again."
        )


def _refuse_surprises(submission: Submission, file_statuses: FileStatuses) -> None:
    """Refuse a file if a site would join or cease that its check did not show, since neither can be undone."""
    if submission.preview_id is None:
        return
    final = (Status.PROCESSED.value, Status.CEASED.value)
    shown = set(
        bulk.fetch(RowResult.unscoped.filter(submission=submission.preview_id, status__in=final), "row", "status")
    )
    for row, status, *_ in file_statuses.rows:
        if status in final and (row.number, status) not in shown:
            raise Refusal(
                f"Something has changed since the check: MPRN {row.mprn} in row {row.number} would now "
                f"{'join' if status == Status.PROCESSED else 'cease'}. Check the file again."
            )


_COUNTS = ("joined", "ceased", "failed", "unchanged", "warnings", "missing")


def _keep_results(submission: Submission, file_statuses: FileStatuses) -> None:
    results, missing = file_statuses
    counts = Counter(result.status for result in results)
    submission.joined, submission.ceased = counts[Status.PROCESSED], counts[Status.CEASED]
    submission.failed = sum(counts[error] for error in ERRORS)
    submission.unchanged = len(results) - submission.joined - submission.ceased - submission.failed
    submission.warnings, submission.missing = sum(bool(result.warning) for result in results), len(missing)
    left_out = "The site stays in the scheme. Add its row to your next file, with a cessation date if it is leaving."
    bulk.insert(
        RowResult,
        ["submission_id", "row", "mprn_text", "status", "warning"],
        [
            *((submission.pk, r.row.number, r.row.mprn_text[:_KEPT], r.status.value, r.warning) for r in results),
            *((submission.pk, None, str(mprn), MISSING, left_out) for mprn in missing),
        ],
    )


def _join(submission: Submission, scheme: Scheme, file_statuses: FileStatuses) -> None:
    """Create a suspension for each row that joins. `rules.usage` derives the factors of steps 5 to 7 from them."""
    shared = {
        "scheme_id": scheme.pk,
        "supplier_id": submission.supplier_id,
        "joined_by_id": submission.pk,
        "first_day": submission.processing_date,
        "last_day": scheme.last_day,
        "cessation_requested": "",
    }
    bulk.insert(
        Suspension,
        [*shared, "mprn", "metering", "date_added", "sent_210"],
        (
            (*shared.values(), row.mprn, metering, row.date_added[:_KEPT], row.sent_210[:_KEPT])
            for row, _, _, metering in file_statuses.of(Status.PROCESSED)
        ),
    )
    cases.alert_to_recorded_changes(submission)


def _cease(scheme: Scheme, day: date, file_statuses: FileStatuses) -> None:
    by_request = defaultdict(list)
    for result in file_statuses.of(Status.CEASED):
        by_request[result.row.cessation[:_KEPT]].append(result.row.mprn)
    for requested, mprns in by_request.items():
        Suspension.unscoped.filter(scheme=scheme, ceased_on=None, mprn__among=mprns).update(
            ceased_on=day, last_day=day - clock.DAY, cessation_requested=requested
        )


@sensitive_variables()
def _send_statuses(submission: Submission, header: list[str], file_statuses: FileStatuses, password: str) -> None:
    rows = ((result.row.cells, result.status) for result in file_statuses.rows)
    blob = blobs.write(workbooks.write_statuses(header, rows, password))
    draft = publisher.Draft("CSSP-STATUS", submission.supplier_id, blob, submission.name, "xlsx")
    (submission.status_file,) = publisher.publish([draft], submission.processing_date)
