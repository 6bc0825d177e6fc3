"""Pages for reports and alerts about a site, and for ceasing or readmitting it."""

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.db.models import Q
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from cssp.models import Case, Suspension
from cssp.suspensions import cases
from cssp.views import audience, forms
from cssp.views.sites import site_url
from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.parties import ROI
from portal.web import selection
from portal.web.columns import Col
from portal.web.forms import bound, form_page
from portal.web.list_filters import case_filter, choice_filter
from portal.web.listing import Listing
from portal.web.tags import Badge

_IF_CEASED = (
    "When a suspension ceases, the site's charges apply again from today. Earlier days stay waived, "
    "and its consumption estimates stay at zero until plausible reads are received."
)


def _reason_page(
    request: Request, suspension_id: int, act: Callable[[Suspension, str], Any], title: str, done: str, **page: Any
) -> HttpResponse:
    """Show a form that asks for a reason, and then call `act` with the suspension and the reason."""
    suspension = get_object_or_404(Suspension.objects.visible_to(request.scope), pk=suspension_id)
    request.served.row(suspension)

    def carry_out(data: dict[str, Any]) -> HttpResponse:
        act(suspension, data["reason"])
        messages.success(request, done)
        return redirect(site_url(suspension))

    form = bound(forms.ReasonForm, request)
    return form_page(request, form, carry_out, title=title.format(suspension.mprn), cancel=site_url(suspension), **page)


@allow(roles.SUPPLIERS, market=ROI)
def report(request: Request, suspension_id: int) -> HttpResponse:
    return _reason_page(
        request,
        suspension_id,
        lambda suspension, reason: cases.report(suspension, reason, request.scope),
        "Report {} as included in error",
        "Your report was sent to MRSO. Its answer will appear on this page.",
        intro=(
            "Tell MRSO why this site should not have been suspended. MRSO can end the suspension, but cannot restore "
            "the site's consumption estimates. They stay at zero until plausible reads are received."
        ),
        submit="Send the report",
    )


@allow(roles.MRSO, market=ROI)
def cease(request: Request, suspension_id: int) -> HttpResponse:
    return _reason_page(
        request,
        suspension_id,
        lambda suspension, reason: cases.cease(suspension.pk, reason, request.scope.actor),
        "Cease the suspension of {}",
        "The suspension has ceased. The site's charges apply again from today.",
        intro=_IF_CEASED,
        submit="Cease the suspension",
        danger=True,
    )


@allow(roles.MRSO, market=ROI)
def readmit(request: Request, suspension_id: int) -> HttpResponse:
    return _reason_page(
        request,
        suspension_id,
        lambda suspension, reason: cases.readmit(suspension.pk, reason, request.scope.actor),
        "Readmit {}",
        "The site is suspended again from today. Ask its supplier to delete the cessation date from its file.",
        intro=(
            "From today, the site's charges will be waived and its consumption estimates set to zero. This cannot be "
            "undone. The supplier must delete the site's cessation date, or its next file will cease the site again."
        ),
        submit="Readmit the site",
        danger=True,
    )


def _cases(request: Request) -> Listing:
    scope = request.scope

    def link(case: Case) -> str | None:
        return reverse("cssp:case", args=[case.pk]) if scope.role in roles.MRSO and not case.closed_at else None

    states = {"open": ("Open", Q(closed_at=None)), "closed": ("Closed", ~Q(closed_at=None))}
    return Listing(
        request,
        "Suspension cases",
        Case.objects.visible_to(scope).select_related("suspension").order_by("-id"),
        [
            Col("MPRN", "suspension.mprn", link=lambda case: site_url(case.suspension)),
            Col("Raised", "raised_at"),
            Col("Type", lambda case: case.get_kind_display(), link=link, sort="kind"),
            Col("Reported by", "reported_for", on_page=False),
            Col("Detail", "detail"),
            Col("State", lambda case: Badge("Closed") if case.closed_at else Badge("Open", "warn")),
            Col("Answer", "answer"),
        ],
        empty="There are no cases. A supplier can report a site by choosing it under Suspended sites.",
        search=["suspension__mprn", "detail"],
        filters={
            "state": case_filter("State", states),
            **({"kind": choice_filter("Type", "kind", Case.Kind.choices)} if scope.is_staff else {}),
        },
        selectable=scope.role in roles.MRSO,
        can_tick=lambda case: not case.closed_at,
    )


@allow(audience.READERS, market=ROI)
def case_list(request: Request) -> HttpResponseBase:
    return _cases(request).response(
        intro="Sites that a supplier says were included in error, and changes of supplier at suspended sites."
        if request.scope.is_staff
        else "Sites that you reported as included in error, with MRSO's answers.",
        verb="Close",
        action=reverse("cssp:close-cases"),
    )


@allow(roles.MRSO, market=ROI)
def case_page(request: Request, case_id: int) -> HttpResponse:
    case = get_object_or_404(Case.objects.visible_to(request.scope).select_related("suspension"), pk=case_id)
    request.served.row(case)

    def close(data: dict[str, Any]) -> HttpResponse:
        cases.close(case.pk, data["answer"], request.scope.actor, ceasing=data["action"] == "cease")
        messages.success(request, f"The case for {case.suspension.mprn} was closed.")
        return redirect("cssp:cases")

    return form_page(
        request,
        bound(forms.CaseForm, request),
        close,
        "cssp/case.html",
        title=f"{case.get_kind_display()}: {case.suspension.mprn}",
        case=case,
        submit="Close the case",
        cancel=reverse("cssp:cases"),
    )


@allow(roles.MRSO, market=ROI)
def close_cases(request: Request) -> HttpResponse:
    def close(case: Case, data: dict[str, Any]) -> None:
        # Two cases can be about one site, which ceases once.
        is_running = Suspension.unscoped.get(pk=case.suspension_id).is_running
        cases.close(case.pk, data["answer"], request.scope.actor, ceasing=data["action"] == "cease" and is_running)

    listing = _cases(request)
    return selection.act_on_each(
        request,
        selection.selected(listing).filter(closed_at=None),
        [column for column in listing.columns if column.heading not in ("State", "Answer")],
        forms.CaseForm,
        close,
        list_name="cssp:cases",
        title="Close cases",
        intro=f"Every case below gets the same answer. {_IF_CEASED}",
        submit="Close the cases",
        done="Cases closed",
    )
