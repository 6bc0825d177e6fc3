"""The names, addresses and VAT numbers that a credit note gives for its issuer and its supplier."""

import re

from django.db import transaction

from cssp import lock
from cssp.credits import review
from cssp.models import TaxDetails
from portal.intake import cells, effects
from portal.intake.kinds import Intake, Undo
from portal.market.parties import ROI
from portal.operations import audit
from portal.register import changes

OPERATOR = "OPERATOR"
"""The issuer's name in the Party column of a file."""


def of(supplier_id: str | None) -> TaxDetails | None:
    """Return a supplier's tax details, or the issuer's if `supplier_id` is None."""
    return TaxDetails.unscoped.filter(supplier=supplier_id).first()


def party(cell: str) -> str:
    return OPERATOR if cell.upper() == OPERATOR else cells.supplier_id(cell)


def legal_name(cell: str) -> str:
    return _printable(cells.text(200)(cell))


def address(cell: str) -> str:
    lines = (cells.text(400)(line).strip(" ,") for line in cell.splitlines())
    text = "\n".join(filter(None, lines))
    if not 0 < len(text) <= 400:
        raise ValueError("An address has 1 to 400 characters")
    return _printable(text)


def vat_number(cell: str) -> str:
    number = re.sub(r"[\s.-]", "", cell).upper()
    if not re.fullmatch(r"(?=.*[0-9])[A-Z0-9+*]{7,15}", number):
        raise ValueError("A VAT number has 7 to 15 letters and digits, with any country code")
    return number


def _printable(text: str) -> str:
    from portal.market import pdf  # ReportLab is slow to import

    if missing := pdf.unprintable(text):
        which = ", ".join(f"{letter} (U+{ord(letter):04X})" for letter in missing[:5])
        raise ValueError(f"A credit note cannot show {which}. Use Latin, Greek or Cyrillic letters")
    return text


@transaction.atomic
def record(supplier_id: str | None, name: str, address: str, vat_number: str, actor: str) -> None:
    """Save a party's tax details for future credit notes. An issued note never changes."""
    lock.hold()
    details = {"name": name, "address": address, "vat_number": vat_number}
    TaxDetails.unscoped.update_or_create(supplier_id=supplier_id, defaults=details)
    detail = f"{name}, {', '.join(address.splitlines())}. VAT number {vat_number}"
    audit.record(actor, "Recorded tax details", supplier_id or "Issuer of credit notes", detail, market=ROI)
    review.after_tax_details_change()


def load_tax_details(intake: Intake) -> None:
    lock.hold()
    markets, report = changes.supplier_markets(), intake.report
    with intake.keeping(TaxDetails.unscoped.all()):
        for row in intake.records():
            supplier_id = None if row["Party"] == OPERATOR else row["Party"]
            details = {"name": row["Name"], "address": row["Address"], "vat_number": row["VAT Number"]}
            if supplier_id and markets.get(supplier_id) != ROI:
                report.fault(row.row, "Party", f"{supplier_id} is not a known supplier of the ROI market")
            elif not TaxDetails.unscoped.filter(supplier=supplier_id, **details).exists():
                TaxDetails.unscoped.update_or_create(supplier_id=supplier_id, defaults=details)
                report.counts["tax details recorded"] += 1
                effects.add(effects.FACTS, f"Tax details of {row['Party']}")
    report.refuse_if_faulty()
    review.after_tax_details_change()


def undo_tax_details(undo: Undo) -> None:
    lock.hold()
    undo.put_back()
    review.after_tax_details_change()
