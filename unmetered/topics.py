"""The topic that lets a supplier query a bill. A reversal, or a later bill for the month, can answer the query."""

from collections.abc import Iterator

from django.db.models import Exists, OuterRef
from django.urls import reverse

from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import NI
from portal.queries.models import Query, Team
from portal.queries.topics import Correction, Topic, Value
from portal.web.tags import number
from unmetered.bills import references
from unmetered.models import Bill


def _page(reference: str) -> str:
    return reverse("unmetered:bill", args=[reference])


def _find(scope: Scope, keys: list[str]) -> Iterator[Value]:
    bills = Bill.objects.visible_to(scope).filter(reference__in=keys).select_related("reversal")
    for bill in bills.defer("lines", "charges"):
        facts = {
            "MPRN": str(bill.mprn),
            "Days": clock.spoken_spans([(bill.first_day, bill.last_day)]),
            "kWh": number(bill.kwh, 3),
            "Charge (£)": number(bill.charge, 2),
            "State": "Reversed" if bill.is_reversed else "Issued",
        }
        yield Value(bill.reference, bill.supplier_id, f"Bill {bill}", _page(bill.reference), facts, bill.mprn)


def _corrections(query: Query, keys: list[str]) -> Iterator[Correction]:
    queried = Bill.unscoped.filter(reference__in=keys)
    same_month = queried.filter(mprn=OuterRef("mprn"), month=OuterRef("month"), id__lt=OuterRef("id"))
    later = Bill.unscoped.filter(Exists(same_month), mprn__in=queried.values("mprn"), supplier_id=query.supplier_id)
    for words, bills in (("The new bill", later), ("The reversal of bill", queried.filter(reversal__isnull=False))):
        for reference in bills.order_by("-id").values_list("reference", flat=True):
            yield Correction(f"{words} {reference}", f"{words} {reference}", _page(reference))


BILL = Topic(
    name="bill",
    noun="bill",
    market=NI,
    team=Team.NIE,
    hint="Enter one bill reference on each line.",
    read=lambda line: [references.read(line)],
    find=_find,
    corrections=_corrections,
)
