"""Checks or processes a received file (WP0028 steps 4 to 8). All of a file takes effect, or none of it."""

from collections import Counter, defaultdict
from datetime import date

from django.db import transaction
from django.db.models import Q
from django.views.decorators.debug import sensitive_variables

from cssp.files import encryption, judging, receiving, workbooks
from cssp.files.judging import Judgement
from cssp.models import RowResult, Scheme, Submission, Suspension
from cssp.rules.rows import ERRORS, Status
from cssp.suspensions import cases, locking, participants, schemes
from portal.delivery import issuing
from portal.market import clock
from portal.operations.jobs import Progress, no_progress
from portal.operations.models import Job
from portal.refusal import Refusal
from portal.store import blobs, bulk, locks

State = Submission.State
MISSING = "Missing from the file"
_STEPS = 5
_KEPT = 40
"""Characters of a cell that are stored."""


def process(submission_id: int, progress: Progress = no_progress) -> Submission:
    """Does nothing twice. A supplier's files go in the order of their receipt, whichever worker comes first."""
    asked = Submission.unscoped.get(pk=submission_id)
    waiting = Q(pk=asked.pk)
    if not asked.is_check:
        waiting |= Q(supplier_id=asked.supplier_id, is_check=False, received_at__lt=asked.received_at)
    for submission in Submission.unscoped.filter(waiting, state=State.QUEUED).order_by("received_at", "id"):
        try:
            if submission != asked and submission.job and submission.job.state == Job.State.FAILED:
                raise Refusal("The portal failed while it processed this file, and a later one has taken its place.")
            _process(submission, progress)
        except Refusal as refusal:
            with transaction.atomic():
                if _claim(submission):
                    receiving.refuse(submission, " ".join([refusal.message, *refusal.causes]))
    asked.refresh_from_db()
    return asked


def summary(submission: Submission) -> str:
    if submission.state == State.REFUSED:
        return f"{submission.name} is refused, and nothing has changed. {submission.refusal}"
    join, cease, fail = (
        ("Would join", "Would cease", "Would fail") if submission.is_check else ("Joined", "Ceased", "Failed")
    )
    text = (
        f"{join}: {submission.joined:,}. {cease}: {submission.ceased:,}. {fail}: {submission.failed:,}. "
        f"Unchanged: {submission.unchanged:,}."
    )
    if submission.warnings:
        text += f" Rows with a warning: {submission.warnings:,}."
    if submission.missing:
        text += (
            f" Warning: suspended sites that are missing from the file, and stay in the scheme: {submission.missing:,}."
        )
    return text


def _claim(submission: Submission) -> bool:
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
            locking.hold()
        if not _claim(submission):
            return
        if not submission.is_check:
            _refuse_if_barred(submission)
        scheme = schemes.nearest(day)
        if scheme is None:
            raise Refusal("There is no scheme to check the file against.")
        judgement = judging.judge(file.rows, submission.supplier_id, scheme, day)
        progress(3, _STEPS)
        _keep_results(submission, judgement)
        if submission.is_check:
            submission.state, action = State.CHECKED, "Checked a suspension file"
        else:
            _refuse_surprises(submission, judgement)
            _join(submission, scheme, judgement)
            _cease(scheme, day, judgement)
            progress(4, _STEPS)
            _send_statuses(submission, file.header, judgement, password)
            is_replay = submission.channel == Submission.Channel.REPLAY
            submission.state, action = State.PROCESSED, f"{'Replayed' if is_replay else 'Submitted'} a suspension file"
        submission.save(update_fields=["state", "status_file", *_COUNTS])
        receiving.record(submission, action, summary(submission))
    progress(_STEPS, _STEPS)


def _refuse_if_barred(submission: Submission) -> None:
    if causes := receiving.obstacles(submission.supplier_id, submission.name, submission.received_at):
        raise Refusal(" ".join(causes))
    scheme = schemes.running_on(submission.processing_date)
    later = Submission.unscoped.filter(
        supplier_id=submission.supplier_id,
        state=State.PROCESSED,
        processing_date__range=(submission.processing_date, scheme.last_day if scheme else date.min),
    )
    if other := later.first():
        raise Refusal(
            f"The file of {clock.spoken(other.processing_date)} is processed, and an earlier one cannot follow it."
        )


def _refuse_surprises(submission: Submission, judgement: Judgement) -> None:
    """Nothing that cannot be undone happens unless the sender was shown it."""
    if submission.preview_id is None:
        return
    final = (Status.PROCESSED.value, Status.CEASED.value)
    shown = set(
        bulk.fetch(RowResult.unscoped.filter(submission=submission.preview_id, status__in=final), "row", "status")
    )
    for row, status, *_ in judgement.verdicts:
        if status in final and (row.number, status) not in shown:
            raise Refusal(
                f"Something has changed since the check: MPRN {row.mprn} in row {row.number} would now "
                f"{'join' if status == Status.PROCESSED else 'cease'}. Check the file again."
            )


_COUNTS = ("joined", "ceased", "failed", "unchanged", "warnings", "missing")


def _keep_results(submission: Submission, judgement: Judgement) -> None:
    verdicts, missing = judgement
    counts = Counter(verdict.status for verdict in verdicts)
    submission.joined, submission.ceased = counts[Status.PROCESSED], counts[Status.CEASED]
    submission.failed = sum(counts[error] for error in ERRORS)
    submission.unchanged = len(verdicts) - submission.joined - submission.ceased - submission.failed
    submission.warnings, submission.missing = sum(bool(verdict.warning) for verdict in verdicts), len(missing)
    left_out = "It stays in the scheme. Put its row back, and give a cessation date if it is to leave."
    bulk.insert(
        RowResult,
        ["submission_id", "row", "mprn_text", "status", "warning"],
        [
            *((submission.pk, v.row.number, v.row.mprn_text[:_KEPT], v.status.value, v.warning) for v in verdicts),
            *((submission.pk, None, str(mprn), MISSING, left_out) for mprn in missing),
        ],
    )


def _join(submission: Submission, scheme: Scheme, judgement: Judgement) -> None:
    """The usage factors of steps 5 to 7 follow from these rows: see `rules.usage`."""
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
            for row, _, _, metering in judgement.of(Status.PROCESSED)
        ),
    )
    cases.alert_to_recorded_changes(submission)


def _cease(scheme: Scheme, day: date, judgement: Judgement) -> None:
    by_request = defaultdict(list)
    for verdict in judgement.of(Status.CEASED):
        by_request[verdict.row.cessation[:_KEPT]].append(verdict.row.mprn)
    for requested, mprns in by_request.items():
        Suspension.unscoped.filter(scheme=scheme, ceased_on=None, mprn__among=mprns).update(
            ceased_on=day, last_day=day - clock.DAY, cessation_requested=requested
        )


@sensitive_variables()
def _send_statuses(submission: Submission, header: list[str], judgement: Judgement, password: str) -> None:
    rows = ([*verdict.row.cells, verdict.status.value] for verdict in judgement.verdicts)
    blob = blobs.write(workbooks.write([*header, workbooks.STATUS_HEADING], rows, password))
    draft = issuing.Draft("CSSP-STATUS", submission.supplier_id, blob, submission.name, "xlsx")
    (submission.status_file,) = issuing.publish([draft], submission.processing_date)
