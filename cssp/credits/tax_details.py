"""The names, addresses and VAT numbers that a credit note gives for its issuer and its supplier."""

from collections.abc import Iterable

from django.db import transaction

from cssp import lock
from cssp.models import TaxDetails
from portal.market.parties import ROI
from portal.operations import audit

ISSUER = "the issuer"


def of(supplier_id: str | None) -> TaxDetails | None:
    """Return a supplier's tax details, or the issuer's if `supplier_id` is None."""
    return TaxDetails.unscoped.filter(supplier=supplier_id).first()


def missing(supplier_ids: Iterable[str]) -> list[str]:
    """Return the parties, among the issuer and these suppliers, that have no tax details."""
    known = set(TaxDetails.unscoped.values_list("supplier", flat=True))
    return [party or ISSUER for party in (None, *sorted(set(supplier_ids))) if party not in known]


@transaction.atomic
def record(supplier_id: str | None, name: str, address: str, vat_number: str, actor: str) -> None:
    """Save a party's tax details for future credit notes. An issued note never changes."""
    lock.hold()
    details = {"name": name, "address": address, "vat_number": vat_number}
    TaxDetails.unscoped.update_or_create(supplier_id=supplier_id, defaults=details)
    detail = f"{name}, {', '.join(address.splitlines())}. VAT number {vat_number}"
    audit.record(actor, "Recorded tax details", supplier_id or "Issuer of credit notes", detail, market=ROI)
