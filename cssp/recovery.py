"""Flags for the invoices of credit notes that are recovered after a restore, so that none is credited twice."""

import io
import re
from datetime import date

from cssp.credits import credit_notes, review
from cssp.messages import BACKING_HEADINGS
from cssp.models import Bill
from portal.delivery.models import IssuedFile
from portal.service.recovery.handlers import Flag, flags
from portal.service.verification import csv_rows


@flags("CSSP-CREDIT")
def credit_note(file: IssuedFile) -> Flag:
    import pypdf  # slow to import

    try:
        text = " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(file.read()), strict=True).pages)
    except pypdf.errors.PyPdfError as error:
        raise ValueError(error) from None
    if not (match := re.search(r"Pay invoice (.+?) less this credit", " ".join(text.split()))):
        raise ValueError("it names no invoice")
    return _flag(match[1])


@flags("CSSP-BACKING")
def backing_data(file: IssuedFile) -> Flag | None:
    """Flag the invoice of recovered backing data.

    The file names no invoice, so its first row is matched to a stored bill.
    """
    first, *_ = csv_rows(file)
    mprn, bill_type, _, first_day, last_day = (first[heading] for heading in BACKING_HEADINGS[:5])
    days = {"first_day": date.fromisoformat(first_day), "last_day": date.fromisoformat(last_day)}
    bills = Bill.unscoped.filter(invoice__supplier=file.recipient, mprn=int(mprn), bill_type=bill_type, **days)
    number = bills.filter(invoice__credit_note=None).order_by("id").values_list("invoice__number", flat=True).first()
    return _flag(number) if number else None


def _flag(invoice_number: str) -> Flag:
    return Flag(review.flag(invoice_number), credit_notes.note_for(invoice_number) is not None)
