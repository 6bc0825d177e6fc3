"""Supply suspension's parts of the home page, a meter point's page, the preview of a change and the search."""

from django.db.models import Q
from django.urls import reverse

from cssp.files import receipt
from cssp.models import Invoice, NqhRead, Participant, Submission, Suspension
from cssp.suspensions import cases, schemes, visibility
from cssp.views import audience, invoices, sites
from portal.access import roles
from portal.access.routes import Request
from portal.market import clock
from portal.market.parties import ROI
from portal.register.changes import SiteChange
from portal.web import search, slots
from portal.web.links import address
from portal.web.slots import Hit, Panel, SearchResults, Todo
from portal.web.tags import show


@slots.HOME.add(audience.READERS, market=ROI, order=60)
def scheme_today(request: Request) -> Panel | None:
    scope, today = request.scope, clock.today()
    scheme = schemes.running_on(today)
    if scheme is None:
        return None
    supplier_ids = list(audience.suppliers(scope).values_list("id", flat=True)) if scope.is_supplier else []
    files = Submission.objects.visible_to(scope).filter(processing_date=today, state=Submission.State.PROCESSED)
    context = {
        "scheme": scheme,
        "suspended": Suspension.objects.visible_to(scope).filter(visibility.states(scope)["suspended"]).count(),
        "files_today": files.count(),
        "windows": list(receipt.windows_for(supplier_ids, clock.now()).items()) if supplier_ids else [],
    }
    return Panel("cssp/home.html", context)


@slots.TODO.add(roles.MRSO, market=ROI)
def password_requests(request: Request) -> list[Todo]:
    waiting = Participant.objects.visible_to(request.scope).exclude(password_requested_at=None).order_by("supplier_id")
    return [
        Todo(f"{supplier_id} has asked for a suspension file password", reverse("cssp:supplier", args=[supplier_id]))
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
    def hit(invoice: Invoice) -> Hit:
        detail = f"{invoice.supplier_id}, due on {show(invoice.due_date)}"
        return Hit(invoice.number, address("cssp:invoice", invoice.pk), detail)

    rows = invoices.visible(request.scope).filter(Q(number__holds=text) | Q(credit_note__number__holds=text))
    return search.results("Invoices and credit notes", rows.order_by("-id"), hit, address("cssp:invoices", q=text))


@slots.SEARCH.add(audience.READERS, market=ROI, order=41)
def find_submissions(request: Request, text: str) -> SearchResults | None:
    def hit(file: Submission) -> Hit:
        return Hit(file.name, address("cssp:submission", file.pk), show(file.received_at))

    rows = Submission.objects.visible_to(request.scope).filter(name__holds=text).order_by("-id")
    return search.results("Suspension files", rows, hit, address("cssp:submissions", q=text))
