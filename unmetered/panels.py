"""The unmetered panels, to-do items and search results for the portal's shared pages."""

from datetime import date

from django.db.models import Count, Max, Q, QuerySet, Sum

from portal.access import roles
from portal.access.routes import Request
from portal.cutover.processes import HISTORY
from portal.market import clock
from portal.market.parties import NI, market_of
from portal.market.wording import counted, plural
from portal.operations import cutover
from portal.register.changes import SiteChange
from portal.web import charts, search, slots
from portal.web.links import address
from portal.web.list_filters import mprn_search
from portal.web.slots import Hit, Panel, SearchResults, Tile, Todo, Trend
from portal.web.tags import Badge, money, number
from unmetered import parameters
from unmetered.bills import comparison, corrections, months, unloaded
from unmetered.bills.billing import first_scheduled_month
from unmetered.inventories import visibility
from unmetered.models import NOT_LOADED, Bill, Correction, Customer, Finding, Month, kwh_of, pounds_of
from unmetered.rules import OBSTACLES
from unmetered.views import billing, bills
from unmetered.views.links import to

_VIEWERS = roles.NI_READERS | roles.SUPPLIERS
_CHARTED_MONTHS = 6

HISTORY.register("unmetered", comparison.history)


@slots.TODO.add(roles.NIE, market=NI)
def waiting_work(request: Request) -> list[Todo]:
    if not cutover.is_live():
        return []
    scope, today, todos = request.scope, clock.today(), []
    known = Month.objects.visible_to(scope).in_bulk()
    last = months.before(today)
    unbilled = {day for day, month in known.items() if month.is_begun and not month.billed_at}
    if (
        not (last in known and known[last].billed_at)
        and last >= unloaded.own_months_from()
        and visibility.periods(scope).filter(first_day__lt=today.replace(day=1)).exists()
    ):
        unbilled.add(last)
    for month in sorted(unbilled):
        late = month < last or _is_overdue(last)
        text = f"Unmetered supplies for {months.spoken(month)} are not billed yet"
        todos.append(Todo(text, to("month", month), "Preview the month, and bill it.", late))
    waiting = Correction.objects.visible_to(scope)
    if count := waiting.filter(obstacle=NOT_LOADED).count():
        text = f"{counted(count, 'monthly bill is', 'monthly bills are')} missing for days before the cut-over"
        todos.append(Todo(text, to("corrections"), "Load the earlier system's bills, or confirm that it issued none."))
    if count := waiting.exclude(obstacle=NOT_LOADED).count():
        text = f"{counted(count, 'unmetered correction is', 'unmetered corrections are')} waiting"
        todos.append(Todo(text, to("corrections"), "Check each difference, then reverse and rebill."))
    begun = [day for day, month in known.items() if month.is_begun]
    obstacles = Finding.objects.visible_to(scope).filter(concern__in=OBSTACLES, month__in=begun).order_by("month")
    for month, count in obstacles.values_list("month").annotate(Count("mprn", distinct=True)):
        text = f"{counted(count, 'MPRN')} cannot be billed for {months.spoken(month)}"
        todos.append(Todo(text, to("month", month), "Load the missing burning hours or wattages."))
    return todos


def _is_overdue(last: date) -> bool:
    """Return whether the schedule should by now have billed the month that ended last."""
    return clock.today().day > parameters.BILLING_DAY.on(clock.today()) and last >= first_scheduled_month()


def _billing_state(last: date) -> Badge:
    """Return the state of the month that ended last."""
    if Month.unscoped.filter(month=last).exclude(billed_at=None).exists():
        return Badge(f"{last:%B} billed", "good")
    if not cutover.is_live():
        return Badge("Paused until go-live", "warn")
    if last < unloaded.own_months_from():
        return Badge(f"{last:%B} was before the cut-over")
    if _is_overdue(last):
        return Badge(f"{last:%B} overdue", "bad")
    if last < first_scheduled_month():
        return Badge(f"{last:%B} not billed yet", "info")
    return Badge(f"{last:%B} due on day {parameters.BILLING_DAY.on(clock.today())}", "info")


def _by_month(visible: QuerySet[Bill], last: date) -> Trend | None:
    """Return the trend of the kWh billed in recent months.

    It subtracts the few reversed bills from all bills, because a covering index gives the sum of all bills.
    """
    charted = months.year_to(last)[-_CHARTED_MONTHS:]
    recent = visible.filter(month__in=charted)
    billed, reversed_wh = (
        dict(rows.values_list("month").annotate(Sum("wh"))) for rows in (recent, recent.filter(reversal__isnull=False))
    )
    points = [(f"{month:%b}", kwh_of(billed.get(month, 0) - reversed_wh.get(month, 0))) for month in charted]
    return charts.trend(f"kWh, {charted[0]:%B} to {last:%B}", points)


@slots.TILES.add(_VIEWERS, market=NI, order=25)
def bills_tile(request: Request) -> Tile:
    scope, label, visible = request.scope, "Unmetered bills", Bill.objects.visible_to(request.scope)
    has_inventory = visibility.periods(scope).exists()
    state = _billing_state(months.before(clock.today())) if has_inventory else Badge("None yet")
    if not (month := visible.aggregate(latest=Max("month"))["latest"]):
        return Tile(label, to("mprns"), state, detail="No month has been billed yet.")
    total = visible.filter(month=month, reversal=None).aggregate(**billing.TOTALS)
    charge = "" if total["total_pence"] is None else f", with charges of {money(pounds_of(total['total_pence']), '£')}"
    page = to("month", month) if scope.is_staff else to("bills", month=month)
    figure, detail = number(kwh_of(total["total_wh"] or 0)), f"{counted(total['bills'], 'bill')}{charge}."
    return Tile(label, page, state, figure, f"kWh in {month:%B}", detail, _by_month(visible, month))


@slots.TILES.add(frozenset({roles.Role.NIE}), market=NI, order=27)
def corrections_tile(request: Request) -> Tile:
    label, page = "Corrections to earlier months", to("corrections")
    by_month = dict(Correction.objects.visible_to(request.scope).values_list("month").annotate(Count("id")))
    if not by_month:
        return Tile(label, page, Badge("None waiting", "good"), "0", "corrections")
    count, charted = sum(by_month.values()), months.year_to(months.before(clock.today()))
    trend = charts.trend(
        "By month billed, last 12 months", [(f"{month:%b}", by_month.get(month, 0)) for month in charted]
    )
    unit, detail = plural(count, "correction"), f"The earliest is for {months.spoken(min(by_month))}."
    return Tile(label, page, Badge("Waiting", "warn"), number(count), unit, detail, trend)


@slots.METER_POINT.add(_VIEWERS, market=NI)
def inventory_and_bills(request: Request, mprn: int) -> Panel | None:
    scope = request.scope
    if market_of(mprn) != NI or not visibility.periods(scope).filter(mprn=mprn).exists():
        return None
    rows = visibility.rows_on(visibility.visible_rows(scope), clock.today()).filter(mprn=mprn)
    latest = Bill.objects.visible_to(scope).filter(mprn=mprn).select_related("reversal").order_by("-month", "-id")
    marked = Correction.objects.visible_to(scope).filter(mprn=mprn).order_by("month")
    wrong = [reference for correction in marked for reference in correction.wrong_bills]
    context = {
        "mprn": mprn,
        "items": rows.aggregate(items=Sum("count"))["items"] or 0,
        "bills": [(bill, bills.state(bill, wrong)) for bill in latest[:6]],
        "corrections": marked,
    }
    return Panel("unmetered/panels/meter_point.html", context)


@slots.CHANGE_EFFECT.add(roles.NIE, market=NI)
def bills_affected(request: Request, site: SiteChange) -> Panel | None:
    if market_of(site.mprn) != NI:
        return None
    context = {"corrections": corrections.effect_of(site), "not_loaded": list(unloaded.of_register_changes([site]))}
    return Panel("unmetered/panels/change_effect.html", context)


@slots.SEARCH.add(_VIEWERS, market=NI, order=50)
def find_bills(request: Request, text: str) -> SearchResults | None:
    def hit(bill: Bill) -> Hit:
        return Hit(bill.reference, to("bill", bill.reference), f"MPRN {bill.mprn}, {months.spoken(bill.month)}")

    named = Bill.objects.visible_to(request.scope).filter(reference__in=[text, text.upper()])
    return search.results("Bills", named, hit)


@slots.SEARCH.add(_VIEWERS, market=NI, order=51)
def find_customers(request: Request, text: str) -> SearchResults | None:
    named = Customer.objects.visible_to(request.scope).filter(Q(name__holds=text) | mprn_search(text, "grouped_mprn"))
    return search.results(
        "Unmetered customers",
        named.order_by("name"),
        lambda customer: Hit(customer.name, to("customer", customer.pk), f"Grouped MPRN {customer.pk}"),
        address("unmetered:customers", q=text),
    )
