"""The state of an invoice's credit, with its reason. Pages, search results and the API all show this one answer."""

from datetime import date
from typing import Any, NamedTuple

from django.db import models
from django.db.models import Case, Q, QuerySet, Value, When

from cssp import parameters
from cssp.credits import credit_notes
from cssp.models import Invoice
from portal.access.scope import Scope
from portal.market import clock
from portal.operations import cutover


class CreditState(models.TextChoices):
    PENDING = "pending", "Credit pending"
    HELD = "held", "Credit held"
    MANUAL = "manual", "Not credited here"
    NOTHING = "nothing", "Nothing to credit"
    CREDITED = "credited", "Credited"
    LATE = "late", "Credited late"


class Reasons(NamedTuple):
    """Explains the states of invoices. The sentences name no site or other supplier, so anyone may be shown them."""

    today: date
    lead_days: int

    @classmethod
    def now(cls) -> "Reasons":
        return cls(clock.today(), parameters.CREDIT_LEAD.on(clock.today()))

    def of(self, invoice: Any) -> str:
        match invoice.credit_state:
            case CreditState.PENDING:
                day = invoice.due_date - clock.DAY * self.lead_days
                when = f"on {clock.spoken(day)}" if day > self.today else "by the next daily run"
                return f"The credit note will be issued {when}."
            case CreditState.HELD:
                return "The network operator must resolve a problem before it can issue the credit note."
            case CreditState.MANUAL:
                return "The invoice was due before this portal took over, so it is not credited automatically."
            case CreditState.NOTHING:
                return credit_notes.NOTHING_TO_CREDIT
            case CreditState.LATE:
                return "The credit note was issued on or after the invoice's due date."
        return ""


def invoices(scope: Scope) -> QuerySet[Any]:
    """Return the invoices that a user may see, each with its `credit_state` and whether it `earns` a credit."""
    state = Case(
        When(credit_note__is_late=True, then=Value(CreditState.LATE.value)),
        When(credit_note__isnull=False, then=Value(CreditState.CREDITED.value)),
        When(earns=False, then=Value(CreditState.NOTHING.value)),
        When(~Q(held_because=""), then=Value(CreditState.HELD.value)),
        When(due_date__lt=cutover.first_day() or date.min, then=Value(CreditState.MANUAL.value)),
        default=Value(CreditState.PENDING.value),
    )
    visible = Invoice.objects.visible_to(scope).select_related("credit_note")
    return visible.annotate(earns=credit_notes.earns_credit()).annotate(credit_state=state)
