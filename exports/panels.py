"""What exports adds to the home page, a meter point's page and the preview of a change."""

from exports import effects
from exports.explaining.days import Site
from exports.views import calendars
from portal.accounts import roles
from portal.accounts.access import Request
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.register.changes import SiteChange
from portal.web import slots
from portal.web.slots import Panel


@slots.METER_POINT.add(roles.ROI_READERS | roles.SUPPLIERS, market=ROI, order=10)
def export_calendar(request: Request, mprn: int) -> Panel | None:
    if market_of(mprn) != ROI:
        return None
    site = Site(request.scope, mprn)
    shown = [standing for standing in site.standings if site.may_name(standing.supplier_id)]
    latest = max(min(site.today - clock.DAY, shown[-1].last_day), shown[0].first_day)
    return calendars.calendar(site, calendars.month_asked(request.GET.get("month", ""), latest))


@slots.CHANGE_EFFECT.add(roles.ROI_READERS, market=ROI, order=10)
def export_effects(request: Request, change: SiteChange) -> Panel | None:
    if market_of(change.mprn) != ROI:
        return None
    return Panel("exports/effects.html", {"effects": effects.work_out(change, request.scope)})
