"""The pages on which staff draft and approve a replacement, and on which a supplier sees its share of one."""

from typing import Any

from django import forms
from django.db.models import Max, Min, Q, Sum
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from exports import tasks
from exports.models import Consignment, Discrepancy, Replacement, ReplacementDay, ReplacementTotal
from exports.reads import intervals
from exports.replacements import approval, drafts
from exports.replacements.drafts import Selection
from exports.views.copies import mprns_field
from exports.views.why import READ_DATE, VIEWERS, kwh_column
from portal.access import roles
from portal.access.routes import Request, allow
from portal.access.scope import Scope
from portal.delivery.models import IssuedFile
from portal.intake.models import Load
from portal.market import clock
from portal.market.parties import NI, ROI
from portal.operations import approvals, cutover
from portal.operations.approval_pages import approve_page, discard_page
from portal.operations.models import Job
from portal.queries.models import Query
from portal.register.forms import reason_field
from portal.register.models import Supplier
from portal.register.views.meter_points import MPRN
from portal.web.columns import Col
from portal.web.forms import DayField, bound, explain_if_empty, form_page
from portal.web.links import address
from portal.web.list_filters import case_filter, choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge, number

Cause = Discrepancy.Cause
OFFERED_LOADS = 200
SHOWN_FILES = 30
_KINDS_OF_LOAD = ("meter-reads", "meter-points", "meter-point-snapshot")
_ANY = ("", "Any")
_LINKED_FIELDS = ("first_day", "last_day", "supplier", "mprns", "query")
_CAUSES = [(one.value, one.label) for one in Cause if one not in (Cause.LATE_DATA, Cause.STAYS_DEEMED)]


class DraftForm(forms.Form):
    first_day = DayField(label="First read date", required=False)
    last_day = DayField(label="Last read date", required=False)
    supplier = forms.ChoiceField(label="Supplier", required=False, help_text="Only the days that this supplier holds.")
    mprns = mprns_field()
    load = forms.TypedChoiceField(
        label="Loaded file",
        coerce=int,
        required=False,
        help_text="Only days whose meter data or meter point this file changed.",
    )
    query = forms.CharField(
        label="Query reference", required=False, max_length=20, help_text="Only the days that this query is about."
    )
    reason = reason_field(
        "Reason",
        required=True,
        help_text="Say why the issued values were wrong. If they all belong to one supplier, it can read this.",
    )

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.scope = scope
        loads = Load.objects.visible_to(scope).filter(kind__in=_KINDS_OF_LOAD, state=Load.State.LOADED)
        latest = loads.exclude(market=NI).order_by("-id").values("id")[:OFFERED_LOADS]
        # An earlier draft's file stays on offer. Without it, the new draft would take every file's days.
        offered = Load.objects.visible_to(scope).filter(Q(pk__in=latest) | Q(pk=self.initial.get("load")))
        suppliers = Supplier.objects.visible_to(scope).filter(market=ROI).order_by("id")
        fields: Any = self.fields
        fields["load"].choices = [_ANY, *((one.pk, f"Load {one.pk}: {one.name}") for one in offered.order_by("-id"))]
        fields["supplier"].choices = [_ANY, *((one.pk, str(one)) for one in suppliers)]
        explain_if_empty(fields["load"], "Files of meter reads and meter points appear here once they are loaded.")
        explain_if_empty(fields["supplier"], "Load a suppliers file first.")

    def clean_query(self) -> int | None:
        if not (reference := self.cleaned_data["query"].upper()):
            return None
        if query := Query.objects.visible_to(self.scope).filter(reference=reference, topic="site-day").first():
            return query.pk
        raise forms.ValidationError(f"No query about site-days has the reference {reference}. Check it under Queries.")

    def clean(self) -> None:
        data = self.cleaned_data
        if data.get("first_day") and data.get("last_day") and data["first_day"] > data["last_day"]:
            self.add_error("last_day", "The last date must not be before the first.")


def _visible(scope: Scope) -> Any:
    """Return the replacements that a user may see, each with the sums of the suppliers' shares that it may see."""
    shares = ReplacementTotal.objects.visible_to(scope)
    sums = {name: Sum(f"totals__{name}") for name in ("site_days", "before_w", "after_w")}
    dates = {"first_day": Min("totals__first_day"), "last_day": Max("totals__last_day")}
    return Replacement.unscoped.filter(totals__in=shares).annotate(**sums, **dates).select_related("approval")


def _state(replacement: Replacement) -> Badge:
    if replacement.is_approved:
        return Badge("Sent", "good")
    return Badge("Discarded", "plain") if replacement.discarded_by else Badge("Awaiting approval", "warn")


@allow(VIEWERS, market=ROI)
def replacement_list(request: Request) -> HttpResponseBase:
    is_staff = request.scope.is_staff
    states = {"draft": ("Awaiting approval", approvals.IS_DRAFT), "sent": ("Sent", Q(approval__isnull=False))}
    return Listing(
        request,
        "Replacements",
        _visible(request.scope).order_by("-id"),
        [
            Col("Replacement", str, lambda row: address("exports:replacement", row.pk), sort="id"),
            *([Col("State", _state), Col("Drafted by", "author")] if is_staff else []),
            Col("Sent", lambda row: row.approval.approved_at if row.is_approved else None),
            Col("First read date", "first_day"),
            Col("Last read date", "last_day"),
            Col("Site-days", "site_days", places=0),
            kwh_column("kWh before", "before_w"),
            kwh_column("kWh after", "after_w"),
        ],
        empty="No issued value has been replaced.",
        filters={"state": case_filter("State", states)} if is_staff else {},
    ).response(
        intro="A replacement withdraws issued values that were wrong, and sends corrected ones. "
        "One person at ESB Networks drafts it, and another approves it.",
        actions=[
            ("Draft a replacement", reverse("exports:draft-replacement")),
            ("See the discrepancies", reverse("reports:discrepancies")),
        ],
    )


def _initial(request: Request) -> dict[str, Any]:
    """Return the form's first values, from a link or from the earlier draft that it names as `again`."""
    again = request.GET.get("again", "")
    if not (again.isascii() and again.isdecimal() and len(again) < 10):
        return {name: request.GET.get(name) for name in _LINKED_FIELDS}
    earlier = get_object_or_404(Replacement.objects.visible_to(request.scope), pk=again)
    selection = Selection.from_json(earlier.selection)
    query = Query.objects.visible_to(request.scope).filter(pk=selection.query_id or 0).first()
    chosen = {"mprns": "\n".join(map(str, selection.mprns)), "load": selection.load_id, "query": query}
    return selection._asdict() | chosen | {"supplier": selection.supplier_id, "reason": earlier.reason}


@allow(roles.ESBN, market=ROI)
def draft(request: Request) -> HttpResponse:
    def start(data: dict[str, Any]) -> HttpResponse:
        dates, mprns = (data["first_day"], data["last_day"]), data["mprns"] or []
        selection = Selection(*dates, mprns, data["load"], data["query"], data["supplier"])
        job = tasks.replace_exports.start(request.scope, selection=selection.as_json(), reason=data["reason"])
        return redirect("operations:job", job.pk)

    return form_page(
        request,
        bound(DraftForm, request, scope=request.scope, initial=_initial(request)),
        start,
        title="Draft a replacement",
        intro="Choose which discrepancies to replace. Leave a field empty to include everything. The draft shows each "
        "day's kWh before and after. Nothing is sent until someone else approves it.",
        submit="Make the draft",
        cancel=reverse("exports:replacements"),
    )


def _figures(scope: Scope, replacement: Any) -> dict[str, Any]:
    """Return the context that says what a replacement changes."""

    def row(label: str, total: Any) -> list[str]:
        sums_w = total.before_w, total.after_w, total.after_w - total.before_w
        return [label, number(total.site_days), *(number(intervals.kwh(sum_w), 4) for sum_w in sums_w)]

    shares = ReplacementTotal.objects.visible_to(scope).filter(replacement=replacement).order_by("supplier_id")
    rows = [*(row(share.supplier_id, share) for share in shares), row("Total", replacement)]
    header = ["Supplier", "Site-days", "kWh before", "kWh after", "Change in kWh"]
    settled = drafts.settled_dates(replacement) if scope.is_staff else []
    return {
        "table": {"title": "By supplier", "header": header, "rows": rows},
        "reason": replacement.reason_for(scope),
        "reader": shares[0].supplier_id if len(shares) == 1 else "",
        "settled": clock.spoken_spans(clock.spans_of(settled)),
    }


def _was_refused(replacement: Replacement) -> bool:
    """Return whether an approval was refused. It compares every half-hour, where `changes_since` compares totals."""
    jobs = Job.unscoped.filter(name=tasks.approve_replacement.name, arguments__replacement_id=replacement.pk)
    return jobs.filter(state=Job.State.REFUSED).exists()


@allow(VIEWERS, market=ROI)
def replacement_page(request: Request, replacement_id: int) -> HttpResponseBase:
    scope, replacement = request.scope, get_object_or_404(_visible(request.scope), pk=replacement_id)
    changed = approval.changes_since(replacement) if replacement.is_draft else []
    sent = Consignment.objects.filter(run=replacement.run_id).values("file_id")
    actions = []
    if replacement.is_draft:
        if not changed and replacement.author != scope.actor:
            actions.append(("Approve and send", address("exports:approve-replacement", replacement.pk)))
        if changed or _was_refused(replacement):
            actions.append(("Draft it again", address("exports:draft-replacement", again=replacement.pk)))
        actions.append(("Discard the draft", address("exports:discard-replacement", replacement.pk)))
    return Listing(
        request,
        str(replacement),
        ReplacementDay.objects.visible_to(scope).filter(replacement=replacement).order_by("read_date", "mprn"),
        [
            MPRN,
            READ_DATE,
            Col("Supplier", "supplier_id"),
            kwh_column("kWh before", "before_w"),
            kwh_column("kWh after", "after_w"),
            Col("New value", lambda day: day.status.capitalize()),
            Col("Cause", lambda day: day.get_cause_display()),
        ],
        empty="This replacement has no site-days.",
        search=["mprn"],
        search_label="MPRN",
        filters={
            "cause": choice_filter("Cause", "cause", _CAUSES),
            **day_filters("read_date", "Read date"),
        },
    ).response(
        "exports/replacement.html",
        replacement=replacement,
        state=_state(replacement),
        changed=changed,
        left_out=drafts.left_out(Selection.from_json(replacement.selection)) if replacement.is_draft else [],
        files=IssuedFile.objects.visible_to(scope).filter(pk__in=sent).order_by("id")[: SHOWN_FILES + 1],
        most_files=SHOWN_FILES,
        back=("Replacements", reverse("exports:replacements")),
        actions=actions,
        **_figures(scope, replacement),
    )


@allow(roles.ESBN, market=ROI)
def approve(request: Request, replacement_id: int) -> HttpResponse:
    replacement = get_object_or_404(_visible(request.scope), pk=replacement_id)

    def changes() -> list[str]:
        cutover.refuse_unless_live("approve a replacement")
        return approval.changes_since(replacement)

    def start() -> HttpResponse:
        title = f"Approval of {replacement.label}"
        job = tasks.approve_replacement.start(request.scope, title=title, replacement_id=replacement.pk)
        return redirect("operations:job", job.pk)

    return approve_page(
        request,
        replacement,
        changes,
        start,
        "exports/approve_replacement.html",
        back=address("exports:replacement", replacement.pk),
        **_figures(request.scope, replacement),
    )


@allow(roles.ESBN, market=ROI)
def discard(request: Request, replacement_id: int) -> HttpResponse:
    replacement = get_object_or_404(_visible(request.scope), pk=replacement_id)
    back, done = address("exports:replacement", replacement.pk), reverse("exports:replacements")
    return discard_page(request, replacement, back=back, done=done, note="Its days stay on the list of discrepancies.")
