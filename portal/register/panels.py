"""The register's first steps on Home, and its results in the search box."""

from functools import partial

from django.db.models import Q
from django.urls import reverse

from portal.access import roles
from portal.access.routes import Request
from portal.intake import cells
from portal.market import clock
from portal.register import visibility
from portal.register.models import FactPeriod, MeterPoint, Supplier
from portal.web import search, slots
from portal.web.links import address
from portal.web.list_filters import mprn_search
from portal.web.slots import FIRST_STEPS, FirstStep, Hit, SearchResults

LOADERS = roles.ESBN | roles.NIE
_MOST_WITH_ONE_SERIAL = 1000


@FIRST_STEPS.add(LOADERS, order=10)
def suppliers(request: Request) -> FirstStep:
    return FirstStep(
        "Load the suppliers",
        "Do this first, because meter points, files and supplier users each need a supplier ID.",
        reverse("intake:upload", args=["suppliers"]),
        Supplier.objects.visible_to(request.scope).exists(),
    )


@FIRST_STEPS.add(LOADERS, order=20)
def meter_points(request: Request) -> FirstStep:
    return FirstStep(
        "Load the meter points",
        "Every process works from this register. The upload page has a template.",
        reverse("intake:upload", args=["meter-points"]),
        MeterPoint.objects.visible_to(request.scope).exists(),
    )


def _site(period: FactPeriod) -> Hit:
    facts = [
        f"Supplier {period.supplier_id}" if period.supplier_id else "No supplier",
        period.metering,
        period.serial and f"meter {period.serial}",
    ]
    return Hit(str(period.mprn), address("register:meter-point", period.mprn), ", ".join(filter(None, facts)))


@slots.SEARCH.add(roles.EVERYONE, order=10)
def find_mprns(request: Request, text: str) -> SearchResults | None:
    rows = visibility.meter_points(request.scope, clock.today()).filter(mprn_search(text))
    return search.results("Meter points", rows, _site, address("register:meter-points", q=text))


@slots.SEARCH.add(roles.EVERYONE, order=11)
def find_serials(request: Request, text: str) -> SearchResults | None:
    """Find meter points by serial number, including that of a meter which has been removed."""
    try:
        serial = cells.serial(text)
    except ValueError:
        return None
    # Asked with the scope, the store might walk a supplier's whole index in place of the serial's.
    mprns = set(FactPeriod.unscoped.filter(serial=serial).values_list("mprn", flat=True)[:_MOST_WITH_ONE_SERIAL])
    periods = FactPeriod.objects.visible_to(request.scope).filter(mprn__among=mprns).order_by("mprn", "first_day")
    sites = list({period.mprn: period for period in periods if period.serial == serial}.values())
    return search.results("Meters", sites, _site, address("register:meter-points", serial=serial))


@slots.SEARCH.add(roles.READERS, order=70)
def find_suppliers(request: Request, text: str) -> SearchResults | None:
    rows = Supplier.objects.visible_to(request.scope).filter(Q(pk=text.upper()) | Q(name__holds=text))
    page = partial(address, "register:suppliers")
    return search.results("Suppliers", rows, lambda supplier: Hit(str(supplier), page(q=supplier.pk)), page(q=text))
