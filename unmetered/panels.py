"""The unmetered panels, to-do items and search results for the portal's shared pages."""

from datetime import date

from django.db.models import Count, Max, Q, QuerySet, Sum

from portal.access import roles
from portal.access.routes import Request
from portal.cutover.processes import HISTORY
from portal.market import clock
from portal.market.parties import NI, market_of
from portal.operations import cutover
from portal.register.changes import SiteChange
from portal.web import charts, search, slots
from portal.web.links import address
from portal.web.listing import mprn_search
from portal.web.slots import Hit, Panel, SearchResults, State, Todo
from portal.web.tags import show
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
        late = month < last or today.day > parameters.BILLING_DAY.on(today)
        todos.append(Todo(f"Preview and bill unmetered supplies for {months.spoken(month)}", to("month", month), late))
    waiting = Correction.objects.visible_to(scope)
    if count := waiting.filter(obstacle=NOT_LOADED).count():
        text = f"Load {count:,} of the earlier system's monthly bills, so that backdated changes can correct them"
        todos.append(Todo(text, to("corrections")))
    if count := waiting.exclude(obstacle=NOT_LOADED).count():
        text = f"Reverse and rebill: {count:,} unmetered correction{'s are' if count > 1 else ' is'} waiting"
        todos.append(Todo(text, to("corrections")))
    begun = [day for day, month in known.items() if month.is_begun]
    obstacles = Finding.objects.visible_to(scope).filter(concern__in=OBSTACLES, month__in=begun).order_by("month")
    for month, count in obstacles.values_list("month").annotate(Count("mprn", distinct=True)):
        text = f"Missing hours or watts keep {count:,} MPRN{'s' * (count > 1)} from billing for {months.spoken(month)}"
        todos.append(Todo(text, to("month", month)))
    return todos


@slots.TODAY.add(_VIEWERS, market=NI, order=25)
def last_month_billed(request: Request) -> State | None:
    scope, last = request.scope, months.before(clock.today())
    if not visibility.periods(scope).exists():
        return None
    label, month = f"Unmetered bills for {last:%B}", Month.unscoped.filter(month=last).first()
    page = to("month", last) if scope.is_staff else to("bills", month=last)
    if month and month.billed_at:
        return State(label, "Billed", "good", f"On {show(month.billed_at)}", page)
    if last < unloaded.own_months_from() or not cutover.is_live():
        return None
    if last < first_scheduled_month():
        return State(label, "Not billed yet", "info", "It ended before the portal was installed", page)
    day = parameters.BILLING_DAY.on(clock.today())
    tone = "warn" if clock.today().day > day else "info"
    return State(label, "Not billed yet", tone, f"Due on day {day} of the month", page)


def _by_month(visible: QuerySet[Bill], last: date) -> Panel:
    """Return a chart of the kWh billed in recent months.

    It subtracts the few reversed bills from all bills, because a covering index gives the sum of all bills.
    """
    charted = months.year_to(last)[-_CHARTED_MONTHS:]
    recent = visible.filter(month__in=charted)
    billed, reversed_wh = (
        dict(rows.values_list("month").annotate(Sum("wh"))) for rows in (recent, recent.filter(reversal__isnull=False))
    )
    series = charts.Series("Billed", [kwh_of(billed.get(month, 0) - reversed_wh.get(month, 0)) for month in charted])
    return charts.bar_chart("Consumption billed", [f"{month:%b}" for month in charted], [series], "kWh")


@slots.HOME.add(_VIEWERS, market=NI, order=70)
def latest_month(request: Request) -> Panel:
    visible = Bill.objects.visible_to(request.scope)
    month = visible.aggregate(latest=Max("month"))["latest"]
    total = visible.filter(month=month, reversal=None).aggregate(**billing.TOTALS)
    figures = {"bills": total["bills"], "kwh": kwh_of(total["total_wh"]), "charge": pounds_of(total["total_pence"])}
    return Panel(
        "unmetered/panels/home.html", {"month": month, "chart": month and _by_month(visible, month), **figures}
    )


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
        return Hit(bill.reference, to("bill", bill.reference), f"{bill.mprn}, {months.spoken(bill.month)}")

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
