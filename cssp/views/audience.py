"""The roles that may use supply suspension, on its pages and by API."""

from django.db.models import QuerySet

from portal.access import roles
from portal.access.scope import Scope
from portal.market.parties import ROI
from portal.register.models import Supplier

READERS = roles.ROI_READERS | roles.SUPPLIERS
SENDERS = roles.MRSO | roles.SUPPLIERS
"""The roles that handle a supplier's file, and so may know its password."""
BILLERS = roles.ESBN | roles.MRSO


def suppliers(scope: Scope) -> QuerySet[Supplier]:
    return Supplier.objects.visible_to(scope).filter(market=ROI)
