"""The roles that may use supply suspension, on its pages and by API, and when the menu offers it to them."""

from django.db.models import Max, Q, QuerySet

from cssp.models import Case, Invoice, Scheme
from portal.access import roles
from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import ROI
from portal.register.models import Supplier

READERS = roles.ROI_READERS | roles.SUPPLIERS
SENDERS = roles.MRSO | roles.SUPPLIERS
"""The roles that handle a supplier's file, and so may know its password."""
BILLERS = roles.ESBN | roles.MRSO


def suppliers(scope: Scope) -> QuerySet[Supplier]:
    return Supplier.objects.visible_to(scope).filter(market=ROI)


def is_in_use(scope: Scope) -> bool:
    """Return whether a scheme is running or is to come, or the user still has an open case or invoice."""
    last_day = Scheme.unscoped.aggregate(day=Max("last_day"))["day"]
    if last_day is None or last_day >= clock.today():
        return last_day is not None
    # Every page asks this, so it reads the invoices' own columns and never their bills.
    is_open = ~Q(held_because="") | Q(credit_note=None, earns_nothing=False, due_date__gte=clock.today())
    if scope.is_staff:
        is_open |= ~Q(differences="") & Q(are_differences_accepted=False)
    cases = Case.objects.visible_to(scope).filter(closed_at=None)
    return cases.exists() or Invoice.objects.visible_to(scope).filter(is_open).exists()
