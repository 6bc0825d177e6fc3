"""The names, addresses and VAT numbers that a credit note gives for its issuer and its supplier."""

from collections.abc import Iterable

from django.db import transaction

from cssp.models import TaxDetails
from cssp.suspensions import locking
from portal.market.parties import ROI
from portal.operations import audit

ISSUER = "the issuer"


def of(supplier_id: str | None) -> TaxDetails | None:
    """With no supplier, the issuer's."""
    return TaxDetails.unscoped.filter(supplier=supplier_id).first()


def lacking(supplier_ids: Iterable[str]) -> list[str]:
    """Who, of the issuer and some suppliers, has none recorded."""
    known = set(TaxDetails.unscoped.values_list("supplier", flat=True))
    return [party or ISSUER for party in (None, *sorted(set(supplier_ids))) if party not in known]


@transaction.atomic
def record(supplier_id: str | None, name: str, address: str, vat_number: str, actor: str) -> None:
    """For notes from now on. An issued note never changes."""
    locking.hold()
    details = {"name": name, "address": address, "vat_number": vat_number}
    TaxDetails.unscoped.update_or_create(supplier_id=supplier_id, defaults=details)
    said = f"{name}, {', '.join(address.splitlines())}. VAT number {vat_number}"
    audit.record(actor, "Recorded tax details", supplier_id or "Issuer of credit notes", said, market=ROI)
