"""A council's list, step by step: columns, regimes, types, incomplete rows, and the changes to apply."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django import forms as django_forms
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from portal.accounts.access import Request
from portal.market import clock
from portal.market.parties import NI
from portal.operations import audit
from portal.web.forms import bound, form_page
from portal.web.listing import Col, Listing, table_download
from portal.web.tags import Badge, can_open
from unmetered import corrections, tasks
from unmetered.council import applying, choices, forms, reading
from unmetered.models import CouncilList, InventoryRow
from unmetered.views import for_editors, for_staff
from unmetered.views.links import offered, report_change, to, to_inventory

STEPS = {
    "columns": "Choose the columns",
    "regimes": "Map the switch regimes",
    "types": "Match the item types",
    "decisions": "Decide incomplete rows",
    "review": "See the changes",
}
Step = Callable[[Request, CouncilList], HttpResponse]


def _list(request: Request, list_id: int) -> CouncilList:
    return get_object_or_404(CouncilList.objects.visible_to(request.scope), pk=list_id)


@for_staff
def list_of_lists(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Councils' lists",
        CouncilList.objects.visible_to(request.scope).defer("groups", "changes").order_by("-id"),
        [
            Col("List", "name", link=lambda found: to("council-list", found.pk)),
            Col("Technical MPRN", "mprn", link=to_inventory),
            Col("From", "effective_from"),
            Col("Received", "received_at"),
            Col("By", "actor"),
            Col("State", lambda found: Badge("Applied", "good") if found.applied_at else Badge("Not applied", "info")),
        ],
        empty="No list has been taken yet. Upload a council's asset list just as it comes, with a row for each lamp.",
        search=["mprn", "name"],
    ).response(
        intro="Asset lists that councils sent. Nothing in an inventory changes until a list is applied.",
        actions=[("Take a council's list", to("upload-list"))],
    )


@for_editors
def upload(request: Request) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        file, actor = data["file"], request.scope.actor
        received = reading.receive(file.name, file.chunks(), data["mprn"], data["effective_from"], actor)
        return redirect(to("list-columns", received.pk))

    return form_page(
        request,
        bound(forms.UploadForm, request, initial={"mprn": request.GET.get("mprn")}),
        act,
        title="Take a council's list",
        intro="Upload the list as it came. You then say what its columns and regimes mean, and see what would change.",
        submit="Upload",
        cancel=to("council-lists"),
    )


@for_staff
def list_page(request: Request, list_id: int) -> HttpResponse:
    """An applied list's record, or else the step that it has reached."""
    council_list = _list(request, list_id)
    onward = to(f"list-{choices.next_step(council_list)}", list_id)
    if not council_list.applied_at and can_open(request.scope, onward):
        return redirect(onward)
    groups = choices.undecided(council_list) if council_list.applied_at else []
    context = {
        "title": council_list.name,
        "back": ("Councils' lists", to("council-lists")),
        "list": council_list,
        "changes": [applying.Change(*change) for change in council_list.changes],
        "decided": [(group, council_list.decisions[group.key]) for group in groups],
    }
    return render(request, "unmetered/council/applied.html", context)


def _step(view: Step) -> Callable[..., HttpResponse]:
    """A step is open once those before it are done, and until the list is applied."""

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
    context = {"submit": "Continue", "back": ("Councils' lists", to("council-lists")), **context}
    template = f"unmetered/council/{step if step in ('types', 'decisions', 'review') else 'step'}.html"
    return form_page(request, form, act, template, title=STEPS[step], list=council_list, steps=steps, **context)


def _saved(council_list: CouncilList, **chosen: Any) -> HttpResponse:
    choices.save(council_list, **chosen)
    return redirect(to("council-list", council_list.pk))


@_step
def columns(request: Request, council_list: CouncilList) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        job = tasks.read_council_list.start(request.scope, list_id=council_list.pk, columns=data)
        return redirect("operations:job", job.pk)

    form = bound(forms.ColumnsForm, request, council_list=council_list)
    intro = "Which of the list's columns hold these? What you choose in each step is remembered for this Grouped MPRN."
    return _page(request, council_list, "columns", form, act, intro=intro)


@_step
def regimes(request: Request, council_list: CouncilList) -> HttpResponse:
    form = bound(forms.RegimesForm, request, council_list=council_list)
    return _page(
        request,
        council_list,
        "regimes",
        form,
        lambda _: _saved(council_list, regimes=form.chosen()),
        intro="Choose each regime's calendar. If one is missing, add it and come back: the list is kept.",
        actions=offered(request, ("Generate a calendar", to("generate-calendar"))),
    )


@_step
def types(request: Request, council_list: CouncilList) -> HttpResponse:
    form = bound(forms.TypesForm, request, council_list=council_list)

    def act(data: dict[str, Any]) -> HttpResponse:
        codes = {"", *form.known, *(code for code, _ in form.chosen.values())}
        kept = {key: chosen for key, chosen in council_list.decisions.items() if chosen is None or chosen[0] in codes}
        return _saved(council_list, lamps=form.chosen, decisions=kept)

    intro = (
        "Each pair of type and wattage is billed as one item type. Give an existing code to use that type, or a new "
        "code and its billing watts. Billing watts include the control gear, so are often above the listed wattage."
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
        intro="Rows with no wattage or no regime are never dropped or taken as zero. Say what to do with each kind.",
    )


@_step
def review(request: Request, council_list: CouncilList) -> HttpResponse:
    plan, day = applying.plan(council_list), council_list.effective_from

    def act(data: dict[str, Any]) -> HttpResponse:
        marked = applying.apply(council_list, data["fingerprint"], request.scope.actor)
        report_change(request, f"Applied {council_list.name} from {clock.spoken(day)}.", marked)
        return redirect(to("inventory", council_list.mprn))

    rows = InventoryRow.objects.visible_to(request.scope).filter(mprn=council_list.mprn)
    return _page(
        request,
        council_list,
        "review",
        bound(forms.ApplyForm, request),
        act,
        plan=plan,
        changes=plan.changes,
        later_rows=rows.filter(first_day__gt=day).count(),
        billed_months=corrections.begun_months(day) if plan.changes else [],
    )


@for_staff
def incomplete_rows(request: Request, list_id: int) -> HttpResponseBase:
    """As the council wrote them, to send back with a question."""
    council_list = _list(request, list_id)
    if not council_list.groups:
        return redirect(to("council-list", list_id))
    numbers = {number for group in choices.undecided(council_list) for number in group.rows}
    audit.record(request.scope.actor, "Downloaded incomplete rows", council_list.name, market=NI)
    return table_download("incomplete-rows.csv", *reading.rows_numbered(council_list, numbers))
