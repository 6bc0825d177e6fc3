"""Supply suspension's parts of the home page, a meter point's page, the preview of a change and the search."""

from typing import Any

from django.db.models import Count, Q

from cssp.credits import states
from cssp.files import receipt
from cssp.models import NqhRead, Participant, Submission, Suspension
from cssp.suspensions import cases, schemes, visibility
from cssp.views import audience, sites
from portal.access import roles
from portal.access.routes import Request
from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import ROI
from portal.market.wording import plural
from portal.register.changes import SiteChange
from portal.register.models import in_force
from portal.web import charts, search, slots
from portal.web.links import address
from portal.web.slots import Hit, Panel, SearchResults, Tile, Todo
from portal.web.tags import Badge, number, show


@slots.TILES.add(audience.SENDERS | roles.AUDITORS, market=ROI, order=40)
def suspension_tile(request: Request) -> Tile | None:
    """Show the sites that are suspended while a scheme runs. A supplier's are the sites that it holds now."""
    scope, today = request.scope, clock.today()
    scheme = schemes.running_on(today)
    if scheme is None:
        return None
    days = list(clock.days(today - clock.DAY * charts.TREND_DAYS, today))
    recent = Suspension.objects.visible_to(scope).filter(in_force(days[0], today))
    if scope.is_supplier:
        recent = recent.filter(visibility.held_until(scope.supplier_ids, today))
    spans = list(recent.order_by().values_list("first_day", "last_day").annotate(Count("id")))
    by_day = {day: sum(count for first, last, count in spans if first <= day <= last) for day in days}
    state, detail = Badge("Scheme running", "good"), f"The scheme ends on {show(scheme.last_day)}."
    if scope.is_supplier:
        state, detail = _window(scope)
    unit, trend = f"{plural(by_day[today], 'site')} suspended", charts.daily_trend("Sites", by_day, today)
    page = address("cssp:sites", state="suspended")
    return Tile("Supply suspension", page, state, number(by_day[today]), unit, detail, trend)


def _window(scope: Scope) -> tuple[Badge, str]:
    windows = receipt.windows_for(sorted(audience.suppliers(scope).values_list("id", flat=True)), clock.now())
    if still_open := [supplier_id for supplier_id, window in windows.items() if window.is_open]:
        return Badge("Open until 12:00", "good"), f"You can send today's file for {', '.join(still_open)}."
    opens_on = min((window.opens_on for window in windows.values() if window.opens_on), default=None)
    detail = f"You can send your next file on {show(opens_on)}." if opens_on else "No more files can be sent."
    return Badge("Closed for files"), detail


@slots.TODO.add(roles.MRSO, market=ROI, order=22)
def password_requests(request: Request) -> list[Todo]:
    waiting = Participant.objects.visible_to(request.scope).exclude(password_requested_at=None).order_by("supplier_id")
    return [
        Todo(
            f"{supplier_id} has asked for a suspension file password",
            address("cssp:supplier", supplier_id),
            "Check the supplier's contacts, and issue the password.",
        )
        for supplier_id in waiting.values_list("supplier_id", flat=True)
    ]


@slots.METER_POINT.add(audience.READERS, market=ROI, order=60)
def suspension_of_site(request: Request, mprn: int) -> Panel | None:
    scope = request.scope
    latest = Suspension.objects.visible_to(scope).filter(mprn=mprn).order_by("id").last()
    if latest is None and not (scope.is_staff and NqhRead.objects.visible_to(scope).filter(mprn=mprn).exists()):
        return None
    visibility.cut_off(scope, [latest] if latest else [])
    return Panel("cssp/meter_point.html", {"mprn": mprn, "latest": latest, "state": latest and sites.state(latest)})


@slots.CHANGE_EFFECT.add(roles.ROI_READERS, market=ROI, order=60)
def change_at_suspended_site(request: Request, change: SiteChange) -> Panel | None:
    moves = cases.supplier_changes([change])
    return Panel("cssp/effect.html", {"suspension": moves[0][0]}) if moves else None


@slots.SEARCH.add(audience.READERS, market=ROI, order=40)
def find_invoices(request: Request, text: str) -> SearchResults | None:
    def hit(invoice: Any) -> Hit:
        detail = (
            f"{invoice.supplier_id}, due on {show(invoice.due_date)}. {states.CreditState(invoice.credit_state).label}."
        )
        return Hit(invoice.number, address("cssp:invoice", invoice.pk), detail)

    rows = states.invoices(request.scope).filter(Q(number__holds=text) | Q(credit_note__number__holds=text))
    return search.results("Invoices and credit notes", rows.order_by("-id"), hit, address("cssp:invoices", q=text))


@slots.SEARCH.add(audience.READERS, market=ROI, order=41)
def find_submissions(request: Request, text: str) -> SearchResults | None:
    def hit(file: Submission) -> Hit:
        return Hit(file.name, address("cssp:submission", file.pk), f"Received {show(file.received_at)}")

    rows = Submission.objects.visible_to(request.scope).filter(name__holds=text).order_by("-id")
    return search.results("Suspension files", rows, hit, address("cssp:submissions", q=text))
