"""The pages that show corrections, and reverse and rebill them."""

from datetime import date
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from django.contrib import messages
from django.db.models import Count, Max, QuerySet, Sum
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect

from portal.access import roles
from portal.access.routes import Request
from portal.intake import cells
from portal.market.wording import counted
from portal.web import selection
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.listing import PAGE_ROWS, Listing
from portal.web.saved_filters import with_saved_filters
from portal.web.tags import Badge
from unmetered import tasks
from unmetered.bills import billing, corrections, months, reversals
from unmetered.forms import LeaveForm, NotBilledForm, RebillForm
from unmetered.inventories import queries
from unmetered.models import Bill, Correction, kwh_of
from unmetered.views import for_editors, for_staff
from unmetered.views.bills import MonthFilter
from unmetered.views.links import report_job, to


def _state(correction: Correction) -> Badge:
    if correction.awaits_history:
        return Badge("Earlier bill not loaded", "warn")
    if correction.obstacle:
        return Badge("On hold", "bad")
    return Badge("Ready to rebill", "warn") if correction.wrong_bills else Badge("Ready to bill", "info")


def _corrections(request: Request) -> Listing:
    return Listing(
        request,
        "Corrections",
        Correction.objects.visible_to(request.scope).order_by("mprn", "month"),
        [
            Col("Technical MPRN", "mprn", link=lambda c: to("correction", c.mprn, c.month)),
            Col("Month", lambda c: months.spoken(c.month), sort="month"),
            Col("Cause", "cause"),
            Col("Billed to", "billed_to", on_page=False),
            Col("Due to", "due_to", on_page=False),
            Col("Billed kWh", "billed_kwh", places=3),
            Col("Due kWh", "due_kwh", places=3),
            Col("Difference kWh", "difference_kwh", places=3),
            Col("Difference (£)", "difference_charge", places=2),
            Col("State", _state),
        ],
        empty="No corrections are pending. A month appears here when a backdated change makes its bill wrong.",
        search=["mprn"],
        search_label="Technical MPRN",
        filters={"month": MonthFilter()},
        selectable=request.scope.role in roles.NIE,
        can_tick=lambda correction: not correction.obstacle,
    )


@for_staff
def correction_list(request: Request) -> HttpResponseBase:
    report_job(request)
    waiting, listing = Correction.objects.visible_to(request.scope), _corrections(request)
    month = listing.chosen.get("month")
    actions = []
    if corrections.never_billed(waiting.filter(month=month) if month else waiting).exists():
        actions.append(("Remove months that were never billed…", to("leave-unbilled", month=month)))
    return listing.response(
        intro="Each row is a month whose bill is now wrong or missing, usually because of a backdated change. "
        "A negative difference is a refund to the supplier. Nothing is sent until you reverse and rebill.",
        actions=actions,
        verb="Reverse and rebill",
        action=to("rebill-selected"),
    )


def _start(request: Request, data: dict[str, Any], back: str, **which: Any) -> HttpResponse:
    reversals.refuse_until_live()
    query = urlsplit(with_saved_filters(back, request)).query
    filters = dict(parse_qsl(query)) if len(query) < 120 else {}  # a job's link has a limited length
    job = tasks.rebill.start(request.scope, reason=data["reason"], up_to=data["up_to"], filters=filters, **which)
    return redirect("operations:job", job.pk)


def _nothing_to_rebill(request: Request) -> HttpResponse:
    messages.info(request, "Nothing was sent: those corrections are on hold, or are no longer pending.")
    return redirect(with_saved_filters(to("corrections"), request))


@for_staff
def correction_page(request: Request, mprn: int, month: date) -> HttpResponse:
    of_mprn = Correction.objects.visible_to(request.scope).filter(mprn=mprn)
    correction = of_mprn.filter(month=month).first()
    if correction is None:
        return _nothing_to_rebill(request)
    page = {
        "title": f"Correction of {mprn} for {months.spoken(month)}",
        "back": ("Corrections", to("corrections")),
        "correction": correction,
        "is_never_billed": corrections.never_billed(of_mprn.filter(month=month)).exists(),
    }
    standing = corrections.standing_by_mprn(month, [mprn])[mprn]
    if correction.awaits_history:
        return _not_loaded_page(request, correction, standing, page)
    difference = corrections.difference(standing, queries.Inputs(month, [mprn]).reassess(mprn, standing))
    billed = {line for bill in difference.wrong for line in bill.calculation.lines}
    due = {line for calculation in difference.due for line in calculation.lines}
    reversed_before = corrections.reversed_already(mprn, month, difference, standing)
    return form_page(
        request,
        bound(RebillForm, request, initial={"up_to": correction.pk}),
        lambda data: _start(request, data, to("corrections"), mprn=mprn, month=month),
        "unmetered/correction.html",
        difference=difference,
        differing=billed ^ due if billed and due else (),
        reversed_before=reversed_before,
        overall=corrections.as_correction(
            mprn, month, difference._replace(wrong=[*difference.wrong, *reversed_before])
        ),
        months_waiting=reversals.ready(of_mprn).count(),
        **page,
    )


def _not_loaded_page(
    request: Request, correction: Correction, standing: list[Bill], page: dict[str, Any]
) -> HttpResponse:
    """Show the days that the earlier system may have billed, and bill them if the user confirms that it did not."""
    mprn, month = correction.mprn, correction.month

    def act(data: dict[str, Any]) -> HttpResponse:
        issued = billing.bill_before_cutover(mprn, month, request.scope.actor)
        messages.success(request, f"Bills issued for {mprn} for {months.spoken(month)}: {issued}.")
        return redirect(to("corrections"))

    billed = [(bill.first_day, bill.last_day) for bill in standing]
    unbilled = queries.Inputs(month, [mprn], before_cutover=True).assess(mprn, billed)
    form = bound(NotBilledForm, request)
    return form_page(request, form, act, "unmetered/not_loaded.html", unbilled=unbilled, **page)


def _mprn_and_month(request: Request) -> tuple[int | None, date | None]:
    try:
        mprn = cells.mprn(request.GET["mprn"]) if "mprn" in request.GET else None
        month = months.parse(request.GET["month"]) if "month" in request.GET else None
    except ValueError:
        raise Http404 from None
    return mprn, month


@for_editors
def rebill(request: Request) -> HttpResponse:
    mprn, month = _mprn_and_month(request)
    chosen = reversals.select(Correction.objects.visible_to(request.scope), mprn, month)
    return _rebill_page(request, chosen, with_saved_filters(to("corrections"), request), mprn=mprn, month=month)


@for_editors
def rebill_selected(request: Request) -> HttpResponse:
    """Confirm and start the rebilling of the selected corrections.

    A month that was never billed is included only if it is ticked, or the list is filtered to a month or to MPRNs.
    """
    listing = _corrections(request)
    chosen = reversals.ready(selection.selected(listing))
    if "all" in request.GET and not listing.chosen.keys() & {"month", "mprns"}:
        chosen = reversals.select(chosen, None, None)
    back = selection.back_to("unmetered:corrections", request)
    return _rebill_page(request, chosen, back, ids=list(chosen.values_list("id", flat=True)))


def _rebill_page(request: Request, chosen: QuerySet[Correction], back: str, **which: Any) -> HttpResponse:
    sums = {name: Sum(name) for name in ("billed_wh", "due_wh", "billed_pence", "due_pence")}
    total = chosen.aggregate(count=Count("id"), up_to=Max("id"), **sums)
    if not total["count"]:
        return _nothing_to_rebill(request)
    request.served.rows(shown := chosen.order_by("mprn", "month")[:PAGE_ROWS])
    return form_page(
        request,
        bound(RebillForm, request, initial={"up_to": total["up_to"]}),
        lambda data: _start(request, data, back, **which),
        "unmetered/rebill.html",
        title="Reverse and rebill",
        back=("Corrections", back),
        count=total["count"],
        total=Correction(**{name: total[name] for name in sums}),
        corrections=shown,
    )


@for_editors
def leave_unbilled(request: Request) -> HttpResponse:
    mprn, month = _mprn_and_month(request)
    chosen = corrections.never_billed(Correction.objects.visible_to(request.scope))
    chosen = chosen.filter(**{name: value for name, value in {"mprn": mprn, "month": month}.items() if value})
    total = chosen.aggregate(count=Count("id"), up_to=Max("id"), wh=Sum("due_wh"))
    if not total["count"]:
        return _nothing_to_rebill(request)
    request.served.row({"mprn": mprn})

    def act(data: dict[str, Any]) -> HttpResponse:
        left = reversals.leave_unbilled(chosen.filter(pk__lte=data["up_to"]), data["reason"], request.scope.actor)
        messages.success(request, f"Removed {counted(left, 'month')} from Corrections, without billing.")
        return redirect(to("corrections"))

    return form_page(
        request,
        bound(LeaveForm, request, initial={"up_to": total["up_to"]}),
        act,
        title="Leave months unbilled",
        intro="The portal never billed these days. If another system billed them, or they were settled some other way, "
        f"remove them from Corrections here. Nothing is sent to suppliers. Months to remove: {total['count']:,}. "
        f"Consumption known to be unbilled: {kwh_of(total['wh']):,} kWh.",
        submit="Remove from Corrections",
        cancel=to("corrections"),
    )
