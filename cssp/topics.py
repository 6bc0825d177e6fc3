"""Credit notes as a topic of queries. A note is final, so only a later note can correct it."""

from collections.abc import Iterator

from django.urls import reverse

from cssp.models import CreditNote
from portal.access.scope import Scope
from portal.intake import cells
from portal.market import clock
from portal.market.parties import ROI
from portal.queries.models import Query, Team
from portal.queries.topics import Correction, Topic, Value
from portal.web.tags import number

_number = cells.code(r"[A-Z0-9-]{1,20}", "a credit note's number")


def _page(note: CreditNote) -> str:
    return reverse("cssp:invoice", args=[note.invoice_id])


def _find(scope: Scope, keys: list[str]) -> Iterator[Value]:
    for note in CreditNote.objects.visible_to(scope).filter(number__in=keys).select_related("invoice"):
        facts = {
            "Invoice": note.invoice.number,
            "Issued": clock.spoken(note.issued_on),
            "Standing (€)": number(note.standing, 2),
            "Capacity (€)": number(note.capacity, 2),
            "VAT (€)": number(note.vat, 2),
            "Total (€)": number(note.total, 2),
        }
        yield Value(note.number, note.supplier_id, f"Credit note {note.number}", _page(note), facts)


def _corrections(query: Query, keys: list[str]) -> Iterator[Correction]:
    later = CreditNote.unscoped.filter(supplier_id=query.supplier_id, note_file__issued_at__gte=query.raised_at)
    return (Correction(note.number, f"Credit note {note.number}", _page(note)) for note in later.order_by("-id"))


CREDIT_NOTE = Topic(
    name="credit-note",
    noun="credit note",
    market=ROI,
    team=Team.ESBN,
    hint="Enter one credit note number on each line.",
    read=lambda line: [_number(line)],
    find=_find,
    corrections=_corrections,
)
