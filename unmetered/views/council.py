"""The pages for a council's list, step by step: columns, questions, regimes, types, incomplete rows and review."""

from collections.abc import Callable
from dataclasses import asdict
from functools import wraps
from typing import Any

from django import forms as django_forms
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from portal.access.routes import Request
from portal.market import clock
from portal.market.parties import NI
from portal.operations import audit
from portal.web import downloads
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.links import offered
from portal.web.list_downloads import table_download
from portal.web.listing import Listing
from portal.web.tags import Badge, can_open
from unmetered import tasks
from unmetered.bills import corrections
from unmetered.confirmations import audit_confirmed
from unmetered.council import choices, files, forms, history, plans
from unmetered.inventories import queries
from unmetered.models import CouncilList
from unmetered.views import for_editors, for_staff
from unmetered.views.links import report_change, report_job, to

STEPS = {
    "columns": "Choose the columns",
    "questions": "Check the rows",
    "regimes": "Choose the calendars",
    "types": "Match the item types",
    "decisions": "Resolve incomplete rows",
    "review": "Review and apply",
}
Step = Callable[[Request, CouncilList], HttpResponse]
_TONES = {"Applied": "good", "Not applied": "info", "Withdrawn": ""}


def _to_its_mprn(council_list: CouncilList) -> str:
    if queries.unmetered_periods().filter(mprn=council_list.mprn).exists():
        return to("inventory", council_list.mprn)
    is_a_customer = queries.unmetered_periods().filter(grouped_mprn=council_list.mprn).exists()
    return to("customer", council_list.mprn) if is_a_customer else to("mprns")


def _list(request: Request, list_id: int) -> CouncilList:
    return request.served.row(get_object_or_404(CouncilList.objects.visible_to(request.scope), pk=list_id))


@for_staff
def list_of_lists(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Councils' lists",
        CouncilList.objects.visible_to(request.scope).defer("groups", "changes", "survey", "totals").order_by("-id"),
        [
            Col("List", "name", link=lambda council_list: to("council-list", council_list.pk)),
            Col("MPRN", "mprn", link=lambda council_list: to("mprns", q=council_list.mprn)),
            Col("From", "effective_from"),
            Col("Received", "received_at"),
            Col("Uploaded by", "actor"),
            Col("State", lambda council_list: Badge(council_list.state, _TONES[council_list.state])),
        ],
        empty="No lists have been uploaded yet. You can upload a council's asset list in the council's own layout.",
        search=["mprn", "council_mprn", "name"],
    ).response(
        intro="Asset lists received from councils. A list changes an inventory only when it is applied.",
        actions=[("Upload a council's list", to("upload-list"))],
    )


@for_editors
def upload(request: Request) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        file, actor = data["file"], request.scope.actor
        received = files.receive(file.name, file.chunks(), data["mprn"], data["effective_from"], actor)
        if history.has_known_headings(received):
            return _read(request, received, *history.layout(received)[:2])
        return redirect(to("list-columns", received.pk))

    return form_page(
        request,
        bound(forms.UploadForm, request, initial={"mprn": request.GET.get("mprn")}),
        act,
        title="Upload a council's list",
        intro="Upload the council's file without editing it. In the next steps you choose its columns and calendars, "
        "and review the changes before anything is applied.",
        submit="Upload",
        cancel=to("council-lists"),
    )


@for_staff
def list_page(request: Request, list_id: int) -> HttpResponse:
    """Show an applied list, or redirect to the next step of a list that is not applied yet."""
    council_list = _list(request, list_id)
    onward = to(f"list-{choices.next_step(council_list)}", list_id)
    if not council_list.applied_at and can_open(request.scope, onward):
        return redirect(onward)
    groups = choices.undecided(council_list) if council_list.applied_at else []
    context: dict[str, Any] = {
        "title": council_list.name,
        "back": ("Councils' lists", to("council-lists")),
        "list": council_list,
        "actions": offered(request, ("Download the file", to("list-file", list_id))),
        "its_mprn": _to_its_mprn(council_list),
        "sizes": plans.sizes_of(council_list),
        "mprn_changes": [plans.MprnChange(*change) for change in council_list.totals.get("parts", ())],
        "account": choices.row_summary(council_list) + list(council_list.totals.get("notes", ())),
        "changes": [plans.ItemChange(*change) for change in council_list.changes],
        "decided": [(group, council_list.decisions[group.key]) for group in groups],
    }
    request.served.rows(context["mprn_changes"])
    request.served.text(*context["account"])
    if council_list.state == "Applied":
        context["actions"] += offered(request, ("Withdraw this list…", to("withdraw-list", list_id)))
    return render(request, "unmetered/council/applied.html", context)


def _step(view: Step) -> Callable[..., HttpResponse]:
    """Decorate a step's view, so that it opens only after the earlier steps and before the list is applied."""

    @for_editors
    @wraps(view)
    def checked(request: Request, list_id: int) -> HttpResponse:
        council_list, order = _list(request, list_id), list(STEPS)
        if council_list.applied_at or order.index(view.__name__) > order.index(choices.next_step(council_list)):
            return redirect(to("council-list", list_id))
        return view(request, council_list)

    return checked


def _page(
    request: Request, council_list: CouncilList, step: str, form: django_forms.BaseForm, act: Any, **context: Any
) -> HttpResponse:
    reached = list(STEPS).index(choices.next_step(council_list))
    steps = [
        (title, to(f"list-{name}", council_list.pk) if n <= reached else "", name == step)
        for n, (name, title) in enumerate(STEPS.items())
    ]
    context |= {"back": ("Councils' lists", to("council-lists")), "its_mprn": _to_its_mprn(council_list)}
    template = f"unmetered/council/{'step' if step in ('questions', 'regimes') else step}.html"
    return form_page(request, form, act, template, title=STEPS[step], list=council_list, steps=steps, **context)


def _saved(council_list: CouncilList, **fields: Any) -> HttpResponse:
    choices.save(council_list, **fields)
    return redirect(to("council-list", council_list.pk))


def _read(
    request: Request, council_list: CouncilList, columns: dict[str, str], options: choices.Options
) -> HttpResponse:
    arguments: dict[str, Any] = {"list_id": council_list.pk, "columns": columns, "options": asdict(options)}
    return redirect("operations:job", tasks.read_council_list.start(request.scope, **arguments).pk)


@_step
def columns(request: Request, council_list: CouncilList) -> HttpResponse:
    form, (header, rows) = (
        bound(forms.ColumnsForm, request, council_list=council_list),
        files.first_rows(council_list),
    )
    return _page(
        request,
        council_list,
        "columns",
        form,
        lambda _: _read(request, council_list, form.columns, form.options),
        intro="Choose which column holds each piece of information. Your choices are remembered for this council's "
        "next list.",
        header=header,
        rows=rows,
    )


@_step
def questions(request: Request, council_list: CouncilList) -> HttpResponse:
    form = bound(forms.QuestionsForm, request, council_list=council_list)

    def act(data: dict[str, Any]) -> HttpResponse:
        audit_confirmed(council_list.name, form.newly_confirmed(), request.scope.actor)
        return _read(request, council_list, *form.chosen())

    return _page(
        request,
        council_list,
        "questions",
        form,
        act,
        intro="Your answers to these questions affect the bill."
        if form.fields
        else "There is nothing to check. No rows look removed, private, metered, ended or repeated.",
    )


@_step
def regimes(request: Request, council_list: CouncilList) -> HttpResponse:
    report_job(request)
    form = bound(forms.RegimesForm, request, council_list=council_list)
    return _page(
        request,
        council_list,
        "regimes",
        form,
        lambda _: _saved(council_list, regimes=form.chosen()),
        intro="Choose the burning-hours calendar for each switch regime in the list. If the calendar that you need is "
        "missing, generate it and you will return to this step.",
        actions=offered(request, ("Generate a calendar", to("generate-calendar", back=request.path))),
    )


@_step
def types(request: Request, council_list: CouncilList) -> HttpResponse:
    form = bound(forms.TypesForm, request, council_list=council_list, page=request.GET.get("page"))

    def act(data: dict[str, Any]) -> HttpResponse:
        lamps = council_list.lamps | form.chosen
        codes = {"", *form.known, *(code for code, _ in lamps.values())}
        kept = {
            key: decision
            for key, decision in council_list.decisions.items()
            if decision is None or decision[0] in codes
        }
        saved = _saved(council_list, lamps=lamps, decisions=kept)
        audit_confirmed(council_list.name, form.doubts.values(), request.scope.actor)
        return saved

    intro = (
        "Give a type code for each kind of lamp in the list. To create an item type, enter a new code and its billing "
        "watts. Billing watts include the control gear, so they are often higher than the listed wattage."
    )
    return _page(request, council_list, "types", form, act, intro=intro)


@_step
def decisions(request: Request, council_list: CouncilList) -> HttpResponse:
    form = bound(forms.DecisionsForm, request, council_list=council_list)
    return _page(
        request,
        council_list,
        "decisions",
        form,
        lambda _: _saved(council_list, decisions=form.chosen),
        intro="If rows have no usable wattage, switch regime or count, choose how to bill them or leave them out.",
    )


@_step
def review(request: Request, council_list: CouncilList) -> HttpResponse:
    plan, day = plans.plan(council_list), council_list.effective_from
    request.served.rows(plan.mprns)
    request.served.text(*plan.notes)

    def act(data: dict[str, Any]) -> HttpResponse:
        marked = plans.apply(council_list, data["fingerprint"], request.scope.actor)
        report_change(request, f"{council_list.name} has been applied from {clock.spoken(day)}.", marked)
        return redirect(
            to("council-list", council_list.pk) if len(plan.mprns) > 1 else to("inventory", plan.mprns[0].mprn)
        )

    return _page(
        request,
        council_list,
        "review",
        bound(forms.ApplyForm, request),
        act,
        plan=plan,
        changes=plan.changes,
        sizes=(plan.before, plan.after),
        mprn_changes=plan.mprns,
        account=choices.row_summary(council_list),
        billed_months=corrections.begun_months(day) if any(change.is_changed for change in plan.mprns) else [],
    )


@for_staff
def incomplete_rows(request: Request, list_id: int) -> HttpResponseBase:
    """Return a CSV of the incomplete rows as the council wrote them, for staff to send back with a question."""
    council_list = _list(request, list_id)
    if not council_list.groups:
        return redirect(to("council-list", list_id))
    numbers = {number for group in choices.undecided(council_list) for number in group.rows}
    audit.record(request.scope.actor, "Downloaded incomplete rows", council_list.name, market=NI)
    header, rows = files.rows_numbered(council_list, numbers)
    return table_download("incomplete-rows.csv", header, request.served.table(header, rows))


@for_staff
def original_file(request: Request, list_id: int) -> HttpResponseBase:
    return file_response(_list(request, list_id), request.scope.actor, request)


def file_response(council_list: CouncilList, actor: str, request: HttpRequest) -> HttpResponseBase:
    name = council_list.name
    response, sent = downloads.serve_stored(request, council_list, name, "application/octet-stream")
    if sent is not None:
        audit.record(actor, "Downloaded a council's list", name, f"List {council_list.pk}", market=NI)
    return response


@for_editors
def withdraw(request: Request, list_id: int) -> HttpResponse:
    council_list = _list(request, list_id)

    def act(data: dict[str, Any]) -> HttpResponse:
        marked = plans.withdraw(council_list, data["reason"], request.scope.actor)
        report_change(request, f"{council_list.name} has been withdrawn.", marked)
        return redirect(to("council-list", list_id))

    return form_page(
        request,
        bound(forms.WithdrawForm, request),
        act,
        title=f"Withdraw {council_list.name}",
        intro=f"From {clock.spoken(council_list.effective_from)}, the inventory goes back to what it would be "
        "without this list. Suppliers are sent a 700. Any bills that this makes wrong are listed under Corrections.",
        submit="Withdraw",
        danger=True,
        cancel=to("council-list", list_id),
    )
