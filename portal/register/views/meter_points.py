"""The lists of meter points, and a meter point's page."""

from collections.abc import Callable
from datetime import date
from typing import Any

import django_filters
from django.db.models import Case, Q, When
from django.http import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request, allow
from portal.intake import cells
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.register import descriptions, facts, history, visibility
from portal.register.models import FactPeriod, MeterPoint, Supplier
from portal.web import slots
from portal.web.columns import Col
from portal.web.forms import CellField
from portal.web.links import offered
from portal.web.list_filters import case_filter, choice_filter, day_filters
from portal.web.listing import Listing
from portal.web.tags import Badge, show

MPRN = Col("MPRN", "mprn", link=lambda row: reverse("register:meter-point", args=[row.mprn]))
"""The first column of a list of things that have an `mprn`."""

_MEC_CASES = {
    "generator": ("Has a generator", Q(mec_kw__gt=facts.GENERATOR_REMOVED)),
    "removed": ("Generator removed", Q(mec_kw=facts.GENERATOR_REMOVED)),
}
_CHANGES = [
    ("Meter", "register:change-meter", None),
    ("Energisation", "register:change-energisation", None),
    ("Non-participation", "register:change-non-participation", ROI),
    ("Smart meter eligibility", "register:change-eligibility", ROI),
    ("Change of supplier", "register:change-supplier", None),
    ("Cancel a change of supplier", "register:cancel-supplier", None),
]


class _SerialFilter(django_filters.Filter):
    field_class = CellField


def _narrowed(rows: Any, fact: str, value: str) -> Any:
    """Filter by a fact. An uncommon value uses its own index, or else SQLite would scan the whole register."""
    common = {"metering": facts.NQH, "non_participation": "", "serial": ""}[fact]
    having = FactPeriod.unscoped.filter(**{fact: value, f"{fact}__gt": common}).values("mprn")
    return (rows if value == common else rows.filter(mprn__in=having)).filter(**{fact: value})


def supplier_filter(request: Request, market: str = "", label: str = "Supplier") -> dict[str, django_filters.Filter]:
    """Return a filter for rows with a `supplier_id`, or no filter for a user with only one supplier to choose."""
    suppliers = Supplier.objects.visible_to(request.scope)
    choices = [(supplier.id, str(supplier)) for supplier in suppliers if market in ("", supplier.market)]
    return {"supplier": choice_filter(label, "supplier_id", choices)} if len(choices) > 1 else {}


def state_badge(period: FactPeriod, say: Callable[[date], str] = show) -> Badge:
    today = clock.today()
    if period.first_day > today:
        return Badge(f"From {say(period.first_day)}", "info")
    if period.last_day < today:
        return Badge(f"Until {say(period.last_day)}")
    return Badge("Energised", "good") if period.energised else Badge("De-energised", "warn")


def _with_by_nc6(request: Request, periods: Any) -> Any:
    """Give each period `by_nc6`, which its class of generation depends on."""
    cases = (When(condition, then=True) for condition in visibility.BY_NC6.fill(request))
    return periods.annotate(by_nc6=Case(*cases, default=False))


@allow(roles.EVERYONE)
def meter_point_list(request: Request) -> HttpResponseBase:
    in_roi = ROI in request.scope.markets
    codes = facts.NON_PARTICIPATION
    of_exports = {
        "mec": case_filter("MEC", _MEC_CASES | {"none": ("No MEC", Q(mec_kw=None) | Q(mec_kw=0))}),
        "meter": choice_filter("Meter", "meter", [(facts.SMART, "Smart"), (facts.LEGACY, "Legacy")]),
        "code": choice_filter("Non-participation", "non_participation", codes.items(), _narrowed),
    }
    return Listing(
        request,
        "Meter points",
        visibility.meter_points(request.scope, clock.today()),
        [
            MPRN,
            Col("Supplier", "supplier_id"),
            Col("DUoS group", "duos_group"),
            Col("Metering", "metering"),
            Col("MEC (kW)", "mec_kw", places=7, on_page=in_roi),
            Col("Meter", lambda row: "" if row.metering == facts.UNMETERED else row.meter.capitalize()),
            Col("Serial", "serial"),
            Col("Non-participation", lambda row: codes.get(row.non_participation), on_page=in_roi),
            Col("State", state_badge),
        ],
        empty="There are no meter points yet. They are loaded from the Central Market System's meter-points file.",
        search=["mprn"],
        search_label="MPRN",
        filters={
            "serial": _SerialFilter("serial", label="Meter serial number", read=cells.serial, method=_narrowed),
            **supplier_filter(request),
            "metering": choice_filter("Metering", "metering", descriptions.METERING.items(), _narrowed),
            **(of_exports if in_roi else {}),
        },
    ).response(
        intro="This list shows each meter point's details today. Select an MPRN to see its history.",
        actions=[
            ("Add a meter point", reverse("register:add-meter-point")),
            ("Upload meter points", reverse("intake:upload", args=["meter-points"])),
        ],
    )


@allow(roles.ROI_READERS | roles.SUPPLIERS, market=ROI)
def mec_list(request: Request) -> HttpResponseBase:
    return Listing(
        request,
        "Sites with an MEC",
        _with_by_nc6(request, visibility.with_mec(request.scope, clock.today())),
        [
            MPRN,
            Col("Supplier", "supplier_id"),
            Col("MEC (kW)", "mec_kw", places=7),
            Col("Class", lambda row: descriptions.class_of(row.facts, row.by_nc6).capitalize()),
            Col("Phases", "phases"),
            Col("Meter", lambda row: row.meter.capitalize()),
            Col("DUoS group", "duos_group"),
        ],
        empty="No meter point has an MEC today. A site appears here on the day that its NC6 or NC7 form is processed.",
        search=["mprn"],
        search_label="MPRN",
        filters={**supplier_filter(request, ROI), "mec": case_filter("Generator", _MEC_CASES)},
    ).response(
        intro="Meter points that have a maximum export capacity today and are not quarter-hourly (QH). "
        "An MEC of 0.0000001 means that the generator was removed."
    )


def _load_page(row: history.Row) -> str | None:
    return reverse("intake:load", args=[row.change.load_id]) if row.change and row.change.load_id else None


_VALUES = [Col("Effective from", "day"), Col("Fact", "fact"), Col("Old value", "old"), Col("New value", "new")]
_SOURCE = Col("Source", "source", link=_load_page)
_RECORDED = Col("Recorded", "change.recorded_at")


def _table(request: Request, title: str, rows: list[history.Row], *more: Col) -> dict[str, Any]:
    """Return a table for `web/rows.html`. Only staff see a source, since it may name another supplier."""
    listing = Listing(request, title, rows, [*_VALUES, _SOURCE, *more] if request.scope.is_staff else _VALUES, empty="")
    return {"listing": listing, "rows": listing.with_cells(rows)}


@allow(roles.EVERYONE)
def meter_point(request: Request, mprn: int) -> HttpResponseBase:
    scope, market = request.scope, market_of(mprn)
    records = history.recorded(list(visibility.entries(scope, mprn))) if scope.is_staff else []
    if records and not MeterPoint.objects.visible_to(scope).filter(mprn=mprn).exists():
        return redirect("register:history", mprn)
    periods = visibility.periods(scope, mprn)
    request.served.rows(periods)
    now = visibility.nearest(periods, clock.today())
    by_nc6 = _with_by_nc6(request, FactPeriod.unscoped.filter(pk=now.pk)).filter(by_nc6=True).exists()
    changes = ((label, reverse(name, args=[mprn])) for label, name, only in _CHANGES if only in (None, market))
    current = history.in_force(periods, records)
    context = {
        "title": f"Meter point {mprn}",
        "back": ("Meter points", reverse("register:meter-points")),
        "mprn": mprn,
        "now": now,
        "is_current": now.first_day <= clock.today() <= now.last_day,
        "supplier": Supplier.objects.visible_to(scope).filter(pk=now.supplier_id or "").first(),
        "state": state_badge(now),
        "generation_class": descriptions.class_of(now.facts, by_nc6).capitalize(),
        "facts": descriptions.described(now.facts, ("mec_kw",) if market == ROI else ())[1:],
        "changes": offered(request, *changes),
        "panels": slots.METER_POINT.fill(request, mprn),
        "history": _table(request, "History", current),
        "superseded": _table(request, "Cancelled, replaced or undone", history.superseded(records, current), _RECORDED),
    }
    return render(request, "register/meter_point.html", context)


@allow(roles.READERS)
def change_list(request: Request, mprn: int) -> HttpResponseBase:
    records = history.recorded(list(visibility.entries(request.scope, mprn)))
    intro = (
        "This list shows every change that was recorded, newest first, even if it was later cancelled, replaced or "
        "undone. The old value is the one that applied on the effective date until the change was recorded."
    )
    back = (f"Meter point {mprn}", reverse("register:meter-point", args=[mprn]))
    if not MeterPoint.objects.visible_to(request.scope).filter(mprn=mprn).exists():
        intro = f"{mprn} is not in the register, because the load that added it was undone. {intro}"
        back = ("Meter points", reverse("register:meter-points"))
    return Listing(
        request,
        f"Changes to {mprn}",
        records[::-1],
        [*_VALUES, _SOURCE, _RECORDED, Col("By", "change.actor")],
        empty="No change has been recorded.",
        filters=day_filters("day", "Effective"),
    ).response(intro=intro, back=back, actions=[("Access log", reverse("privacy:log", args=[mprn]))])
