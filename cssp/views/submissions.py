"""Pages for the files that were checked or submitted, with each row's result."""

from datetime import datetime
from typing import Any

from django.contrib import messages
from django.core.files.uploadedfile import UploadedFile
from django.db.models import Case, Q, Value, When
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from cssp import tasks
from cssp.files import limits, receipt
from cssp.models import RowResult, Submission
from cssp.rules.rows import ADVICE, ERRORS, Status
from cssp.views import audience, forms
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market import clock
from portal.market.parties import ROI
from portal.refusal import Refusal
from portal.register.models import Supplier
from portal.register.views.meter_points import supplier_filter
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import case_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge

State, Channel = Submission.State, Submission.Channel
_TONES = {"queued": "info", "checked": "info", "processed": "good", "refused": "bad"}
_ROW_CASES = {
    "failed": ("Errors", Q(status__in=ERRORS)),
    "ceased": ("Ceasing", Q(status=Status.CEASED)),
    "warned": ("With a warning", ~Q(warning="")),
    "missing": ("Missing from the file", Q(row=None)),
    "joined": ("Joining", Q(status=Status.PROCESSED)),
    "unchanged": ("Unchanged", Q(status__in=[Status.ALREADY_IN, Status.ALREADY_CEASED, Status.NOT_IN])),
}
_URGENCY = Case(*(When(rows, then=Value(n)) for n, (_, rows) in enumerate(_ROW_CASES.values())))
"""An ordering that puts first the rows that need action."""


def _state(submission: Submission) -> Badge:
    if submission.is_check and submission.state != State.QUEUED:
        return Badge("Checked only", "info") if submission.state == State.CHECKED else Badge("Check failed", "warn")
    return Badge(submission.get_state_display(), _TONES[submission.state])


def _follow(submission: Submission) -> HttpResponse:
    if submission.job_id:
        return redirect("operations:job", submission.job_id)
    return redirect("cssp:submission", submission.pk)


def start_check(
    request: Request, supplier: Supplier, file: UploadedFile, channel: str, received_at: datetime | None = None
) -> HttpResponse:
    name, content = file.name or "", file.read(limits.MAX_FILE_BYTES + 1)
    check = tasks.send_file(supplier, name, content, request.scope, channel, is_check=True, received_at=received_at)
    return _follow(check)


@allow(roles.MRSO, market=ROI)
def emailed(request: Request) -> HttpResponse:
    def check(data: dict[str, Any]) -> HttpResponse:
        return start_check(request, data["supplier"], data["file"], Channel.EMAIL, data["received"])

    return form_page(
        request,
        bound(forms.EmailedForm, request, scope=request.scope),
        check,
        title="Process an emailed file",
        intro=(
            "This is only for a file sent to MRSO's mailbox, with “CSSP” and the supplier ID in the subject. "
            "The file is checked first, so you will see the results before you submit it."
        ),
        submit="Check the file",
        cancel=reverse("cssp:submissions"),
    )


@allow(audience.READERS, market=ROI)
def submission_list(request: Request) -> HttpResponseBase:
    by_supplier = supplier_filter(request, ROI)

    def count(field: str) -> Any:
        return lambda s: getattr(s, field) if s.state in (State.CHECKED, State.PROCESSED) else None

    states = {
        "submitted": ("Submitted", Q(is_check=False)),
        "processed": ("Processed", Q(state=State.PROCESSED)),
        "refused": ("Refused", Q(state=State.REFUSED)),
        "checks": ("Checks", Q(is_check=True)),
    }
    return Listing(
        request,
        "Submissions",
        Submission.objects.visible_to(request.scope).order_by("-received_at", "-id"),
        [
            Col("Received", "received_at", link=lambda s: reverse("cssp:submission", args=[s.pk])),
            Col("Supplier", "supplier_id", on_page=bool(by_supplier)),
            Col("File", "name", on_page=False),
            Col("By", "actor", on_page=False),
            Col("Channel", lambda s: s.get_channel_display(), sort="channel"),
            Col("State", _state),
            Col("Join", count("joined"), places=0),
            Col("Cease", count("ceased"), places=0),
            Col("Fail", count("failed"), places=0),
            Col("Reason for refusal", "refusal"),
        ],
        empty="No file has been checked or submitted yet.",
        search=["name", "actor", "refusal"],
        filters={
            "state": case_filter("State", states),
            **by_supplier,
            **day_filters("received_at__date", "Received"),
        },
    ).response(
        intro="Every suspension file that was checked or submitted, with the number of sites that join, cease or fail. "
        f"A check changes nothing, and is deleted after {limits.CHECK_KEPT_DAYS} days.",
        actions=[("Send a file", reverse("cssp:send")), ("Process an emailed file", reverse("cssp:emailed"))],
    )


def advice(result: RowResult) -> str:
    return " ".join(filter(None, [result.warning, ADVICE[Status(result.status)] if result.row else ""]))


@allow(audience.READERS, write=audience.SENDERS, market=ROI)
def submission_page(request: Request, submission_id: int) -> HttpResponseBase:
    scope = request.scope
    submission = get_object_or_404(
        Submission.objects.visible_to(scope).select_related("supplier", "status_file"), pk=submission_id
    )
    if request.method == "POST":
        return _submit(request, submission)
    may_submit = receipt.may_submit(submission, scope)
    sent = submission.submissions.exclude(state=State.REFUSED).first() if submission.is_check else None
    moment = submission.received_at if submission.channel == Channel.EMAIL else clock.now()
    return Listing(
        request,
        f"Rows of {submission.name}",
        RowResult.objects.visible_to(scope).filter(submission=submission).order_by(_URGENCY, "id"),
        [
            Col("Row", "row", places=0),
            Col("MPRN", "mprn_text"),
            Col("Status if submitted" if submission.is_check else "Processing Status", "status"),
            Col("What to do", advice),
        ],
        empty="",
        search=["mprn_text"],
        search_label="MPRN",
        filters={"show": case_filter("Result", _ROW_CASES)},
    ).response(
        "cssp/submission.html",
        title=f"Check of {submission.name}" if submission.is_check else submission.name,
        back=("Submissions", reverse("cssp:submissions")),
        submission=submission,
        state=_state(submission),
        sent=sent,
        may_submit=may_submit,
        obstacles=receipt.obstacles(submission.supplier_id, submission.name, moment) if may_submit else [],
    )


def _submit(request: Request, check: Submission) -> HttpResponse:
    try:
        return _follow(tasks.submit_checked(check, request.scope, Channel.WEB))
    except Refusal as refusal:
        messages.error(request, refusal.message)
        return redirect("cssp:submission", check.pk)
