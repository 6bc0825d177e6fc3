from functools import partial
from pathlib import PurePath
from typing import Any

from django.contrib import messages
from django.db.models import Q
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.api.base import ApiRequest
from portal.intake import confirming, follow_up, holds, kinds, limits
from portal.intake.follow_up import loads_with_rows_set_aside, rows_set_aside
from portal.intake.forms import DealtWithForm, DecisionForm
from portal.intake.marked_rows import marked_rows
from portal.intake.models import Load
from portal.intake.report import CONFIRM, FAULT, LEFT, SET_ASIDE, WARNING
from portal.intake.views.decisions import decide
from portal.market.parties import ROI
from portal.operations import audit
from portal.web import downloads, selection
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_downloads import MAX_XLSX_ROWS, table_download
from portal.web.list_filters import case_filter, choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge

TONES = {"queued": "info", "loaded": "good", "refused": "bad", "previewed": "warn", "held": "warn", "behind": "warn"}
SEVERITIES = {
    FAULT: Badge("Fault", "bad"),
    CONFIRM: Badge("To confirm", "warn"),
    SET_ASIDE: Badge("Set aside", "warn"),
    WARNING: Badge("Warning", "info"),
    LEFT: Badge("Not undone", "warn"),
}


def _state(load: Load) -> Badge:
    if load.has_failed:
        return Badge("Failed", "bad")
    if load.rows_set_aside and load.state == Load.State.LOADED:
        return Badge("Loaded in part", "warn")
    return Badge(load.get_state_display(), TONES.get(load.state, "plain"))


def _page_of(load: Load) -> str:
    return reverse("intake:load", args=[load.pk])


def _load(request: Request, load_id: int) -> Load:
    return get_object_or_404(Load.objects.visible_to(request.scope).select_related("job"), pk=load_id)


@allow(roles.READERS)
def load_list(request: Request) -> HttpResponseBase:
    titles = {name: kind.title for name, kind in kinds.KINDS.items() if kind.market in ("", *request.scope.markets)}
    return Listing(
        request,
        "Loaded files",
        Load.objects.visible_to(request.scope).select_related("job").defer("effects", "undo_effects").order_by("-id"),
        [
            Col("File", "name", link=_page_of),
            Col("Kind", lambda load: titles[load.kind]),
            Col("Received", "received_at"),
            Col("Sent by", "actor"),
            Col("State", _state),
            Col("Rows", "rows", places=0),
            Col("Set aside", "rows_set_aside", places=0),
            Col("Outcome", "outcome", on_page=False),
            Col("SHA-256", "sha256", on_page=False),
        ],
        empty="No file has been loaded yet. Start with the suppliers, and then the meter points.",
        search=["name", "actor"],
        filters={
            "kind": choice_filter("Kind", "kind", titles.items()),
            "state": choice_filter("State", "state", Load.State.choices),
            **day_filters("received_at__date", "Received"),
        },
    ).response(
        intro="This list shows every file that was uploaded, or received through the inbox or the API.",
        actions=[("Upload a file", reverse("intake:kinds"))],
    )


@allow(roles.READERS)
def load_page(request: Request, load_id: int) -> HttpResponseBase:
    load = _load(request, load_id)

    def deal_with(data: dict[str, Any]) -> HttpResponse:
        follow_up.mark_dealt_with(load.pk, data["note"], request.scope)
        messages.success(
            request, "Marked as dealt with. The file no longer appears on Home, and its report stays here."
        )
        return redirect(request.path)

    severities = SEVERITIES | ({CONFIRM: Badge("Confirmed", "good")} if load.applied_at else {})
    problems = Listing(
        request,
        f"Problems of load {load.pk}",
        load.problems.order_by("id"),
        [
            Col("Row", "row"),
            Col("Column", "column"),
            Col("Kind", lambda problem: severities[problem.severity]),
            Col("Problem", "cause"),
        ],
        empty="",
        search=["column", "cause"],
        filters={"severity": choice_filter("Kind", "severity", [(k, b.text) for k, b in severities.items()])},
    )
    kind, is_waiting = kinds.KINDS[load.kind], load.awaits_decision or load.state == Load.State.BEHIND
    is_decision = is_waiting or not request.POST.keys().isdisjoint({"apply", "discard"})
    form = bound(DecisionForm if is_decision else DealtWithForm, request)
    if is_decision and load.needs_reason_for:
        form.fields["reason"].help_text = f"Required, because the file has {load.needs_reason_for}."
    if download := problems.download():
        return download
    request.served.text(load.outcome, *load.effect_lines, *load.undo_lines)
    return form_page(
        request,
        form,
        partial(decide, request, load) if is_decision else deal_with,
        "intake/load.html",
        title=load.name,
        back=("Loaded files", reverse("intake:loads")),
        load=load,
        state=_state(load),
        kind=kind.title,
        is_previewed=kind.is_previewed,
        is_waiting=is_waiting,
        boxes=confirming.boxes(load.causes_to_confirm()) if load.awaits_decision else [],
        ticked=request.POST.getlist("confirmed") if request.POST.get("apply") == load.preview_hash else [],
        behind=holds.behind(load, kind).count() if load.is_feed and is_waiting else 0,
        can_be_undone=load.state == Load.State.LOADED and kind.undo is not None,
        listing=problems,
        has_problems=load.problems.exists(),
        may_load=follow_up.may_deal_with(load, request.scope),
        is_work=follow_up.needs_dealing_with(load),
        most_listed=limits.MAX_PROBLEMS,
        fits_workbook=load.rows <= MAX_XLSX_ROWS,
    )


@allow(roles.READERS)
def original(request: Request, load_id: int) -> HttpResponseBase:
    load = _load(request, load_id)
    response, sent = downloads.serve_stored(request, load, load.name, "application/octet-stream")
    if sent is not None:
        audit.record(request.scope.actor, "Downloaded a loaded file", load.name, f"Load {load.pk}", market=load.market)
    return response


def report_response(request: Request | ApiRequest, load: Load, ending: str, only_problems: bool) -> HttpResponseBase:
    rows = marked_rows(load, only_problems=only_problems)
    header = next(rows)
    request.served.rows(load.problems.all())
    audit.record(request.scope.actor, "Downloaded a load's report", load.name, f"Load {load.pk}", market=load.market)
    return table_download(
        f"{PurePath(load.name).stem}-{'problems' if only_problems else 'report'}.{ending}",
        header,
        request.served.table(header, rows),
    )


@allow(roles.READERS)
def report(request: Request, load_id: int, ending: str) -> HttpResponseBase:
    if ending not in ("csv", "xlsx"):
        raise Http404
    return report_response(request, _load(request, load_id), ending, request.GET.get("rows") == "problems")


def _set_aside(request: Request) -> Listing:
    rows = rows_set_aside(request.scope, dealt_with_too=bool(request.GET.get("dealt")))
    shown = {"too": ("Include them", Q()), "only": ("Show only them", Q(load__dealt_with_at__isnull=False))}
    dealt = case_filter("Rows dealt with", shown)
    dealt.extra["empty_label"] = "Leave them out"
    return Listing(
        request,
        "Rows set aside",
        rows.select_related("load").order_by("-load_id", "id"),
        [
            Col("File", "load.name", link=lambda problem: _page_of(problem.load)),
            Col("Received", "load.received_at"),
            Col("Row", "row"),
            Col("Column", "column"),
            Col("Problem", "cause"),
            Col("Dealt with by", "load.dealt_with_by", on_page=bool(request.GET.get("dealt"))),
        ],
        empty="No rows need attention. If a row of meter reads is invalid, it is listed here and the other rows load.",
        search=["load__name", "column", "cause"],
        filters={**day_filters("load__received_at__date", "Received"), "dealt": dealt},
        selectable=True,
        can_tick=lambda row: not row.load.dealt_with_at and follow_up.may_deal_with(row.load, request.scope),
    )


@allow(roles.READERS, market=ROI)
def set_aside(request: Request) -> HttpResponseBase:
    return _set_aside(request).response(
        "intake/set_aside.html",
        intro=(
            "These rows could not be read, so their days may be waiting for data. Open a file to download its "
            "rows with their problems, load the corrected ones, and mark the file as dealt with."
        ),
        verb="Deal with",
        action=reverse("intake:deal-with"),
    )


@allow(roles.ESBN | roles.MRSO, market=ROI)
def deal_with_files(request: Request) -> HttpResponse:
    kinds_open = [name for name, kind in kinds.KINDS.items() if request.scope.role in kind.loaders]
    of_rows = selection.selected(_set_aside(request)).order_by().values("load_id")
    return selection.act_on_each(
        request,
        loads_with_rows_set_aside(request.scope).filter(pk__in=of_rows, kind__in=kinds_open).order_by("id"),
        [
            Col("File", "name", link=_page_of),
            Col("Received", "received_at"),
            Col("Set aside", "rows_set_aside", places=0),
        ],
        DealtWithForm,
        lambda load, data: follow_up.mark_dealt_with(load.pk, data["note"], request.scope),
        list_name="intake:set-aside",
        title="Mark files as dealt with",
        intro="All the rows that were set aside from these files will leave the list. Each file keeps its report.",
        submit="Mark as dealt with",
        done="Files dealt with",
    )
