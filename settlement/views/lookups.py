"""The access rules, URL builders and object look-ups of settlement's pages."""

from datetime import date
from typing import Any

from django.shortcuts import get_object_or_404

from portal.access import roles
from portal.access.routes import Request, allow
from portal.market.clock import DateRange
from portal.market.parties import ROI
from portal.register.models import Supplier
from portal.web.links import address, date_or_404
from portal.web.tags import Badge
from settlement.models import Purpose, Run, SupplierDay
from settlement.runs import discrepancies, rerun_causes
from settlement.runs.figures import Comparison

for_all = allow(roles.ROI_READERS | roles.SUPPLIERS, write=roles.MRSO, market=ROI)
for_staff = allow(roles.ROI_READERS, write=roles.MRSO, market=ROI)
for_mrso = allow(roles.MRSO, market=ROI)


def run_or_404(request: Request, run_id: int) -> Run:
    return get_object_or_404(Run.objects.visible_to(request.scope).select_related("approval"), pk=run_id)


def supplier_or_404(request: Request, supplier_id: str) -> Supplier:
    return get_object_or_404(Supplier.objects.visible_to(request.scope), pk=supplier_id, market=ROI)


def supplier_day_or_404(request: Request, run: Run, supplier_id: str, settlement_date: str) -> SupplierDay:
    """Return the row that has a supplier's export on a date of a run."""
    rows = SupplierDay.objects.visible_to(request.scope).filter(purpose=Purpose.EXPORT)
    return get_object_or_404(rows, run=run, supplier_id=supplier_id, settlement_date=date_or_404(settlement_date))


def url(name: str, *arguments: object, **query: object) -> str:
    return address(f"settlement:{name}", *arguments, **query)


def new_run_url(kind: str, first_day: date, last_day: date) -> str:
    return url("new-run", kind=kind, first_day=first_day, last_day=last_day)


def state_badge(run: Run) -> Badge:
    if run.is_approved:
        return Badge("Approved", "good")
    return Badge("Draft", "info") if run.is_draft else Badge("Replaced" if run.replaced_by_id else "Discarded")


def comparison_context(request: Request, comparison: Comparison | None) -> dict[str, Any]:
    """Return the context of settlement/what_changed.html."""
    if comparison is None:
        return {}
    return {
        "comparison": comparison,
        "what_changed": rerun_causes.sentences(comparison),
        "earlier_runs": Run.objects.visible_to(request.scope).filter(pk__in=comparison.earlier_run_ids).order_by("id"),
    }


def discrepancy_context(request: Request, span: DateRange, supplier_id: str = "") -> dict[str, Any]:
    """Return the context of settlement/discrepancies.html."""
    filters = {"from": span[0], "to": span[1], "supplier": supplier_id}
    return {
        "discrepancies": discrepancies.totals(request.scope, span, supplier_id),
        "discrepancies_url": address("reports:discrepancies", **filters),
    }
