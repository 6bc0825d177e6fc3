from collections.abc import Iterator
from datetime import datetime

from django.urls import reverse

from portal.access import roles
from portal.access.scope import SCHEDULE
from portal.market import clock
from portal.market.parties import ROI
from portal.operations.alerts import NEWS_REACH, Alert, News, alert_check, news
from portal.register.models import Supplier
from settlement.models import BlockedRun, Run, SupplierDay, UnitEntry
from settlement.units.status import missing_units

UNBLOCK = "Fix the causes that its page lists, then draft the run again."


@alert_check
def blocked_months(now: datetime) -> Iterator[Alert]:
    """Report each scheduled draft that was blocked, since nobody is at the screen when the schedule runs."""
    for blocked in BlockedRun.unscoped.filter(tried_by=SCHEDULE.actor).order_by("first_day"):
        text = f"The {blocked.kind} settlement draft for {blocked.period} is due, but is blocked"
        url = reverse("settlement:blocked", args=[blocked.pk])
        yield Alert(f"settlement:{blocked.pk}", text, url, roles.MRSO, advice=UNBLOCK)


@alert_check
def suppliers_without_units(now: datetime) -> Iterator[Alert]:
    """Report each exporting supplier with no unit or reference, which would block the whole market's run."""
    today = now.astimezone(clock.IRELAND).date()
    for one in missing_units(Supplier.unscoped.filter(market=ROI), UnitEntry.timeline(), today):
        step = "Record the reference" if one.has_unit else "Get a nomination from the supplier"
        url, advice = reverse("settlement:units"), f"{step}. No supplier can be settled for those dates without it."
        yield Alert(f"settlement-unit:{one.supplier.id}", str(one), url, roles.MRSO, advice=advice)


@news("settlement", "Approved settlement runs", market=ROI)
def approved_runs(now: datetime) -> Iterator[News]:
    runs = Run.unscoped.filter(approval__approved_at__gte=now - NEWS_REACH).select_related("approval")
    for run in runs.order_by("approval__id"):
        text = f"The {run.get_kind_display()} settlement run for {run.period} is approved"
        for supplier_id in SupplierDay.unscoped.filter(run=run).values_list("supplier_id", flat=True).distinct():
            url = reverse("settlement:supplier", args=[run.pk, supplier_id])
            yield News(supplier_id, str(run.pk), text, url, at=run.approval.approved_at)
