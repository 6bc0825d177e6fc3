from django.shortcuts import get_object_or_404

from cssp.views import audience
from portal.access import roles
from portal.access.routes import Access
from portal.api.base import ApiView
from portal.market.parties import ROI
from portal.register.models import Supplier


class CsspView(ApiView):
    """Staff may look, and only a supplier sends."""

    access = Access(audience.READERS, roles.SUPPLIERS, ROI)

    def supplier(self, supplier_id: str) -> Supplier:
        return get_object_or_404(audience.suppliers(self.request.scope), pk=supplier_id.upper())
