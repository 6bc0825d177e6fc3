"""Lets a supplier query a settlement date's latest approved figures, and lets a later run answer the query."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Max

from portal.access.scope import Scope
from portal.intake import cells
from portal.market import clock
from portal.market.parties import ROI
from portal.queries.models import Query, Team
from portal.queries.topics import Correction, Topic, Value
from portal.web.links import address
from portal.web.tags import difference, number
from settlement.models import Run, SupplierDay
from settlement.runs import figures


def _read(line: str) -> Iterator[str]:
    words = line.replace(",", " ").split()
    if len(words) not in (2, 3):
        raise ValueError(f"{cells.quoted(line)} is not a supplier ID and a date, or a supplier ID and two dates")
    supplier_id, first, last = cells.supplier_id(words[0]), cells.day(words[1]), cells.day(words[-1])
    if first > last:
        raise ValueError(f"the first date, {first}, is after the last date, {last}")
    return (f"{supplier_id} {day}" for day in clock.days(first, last))


def _dates(keys: list[str]) -> set[date]:
    return {date.fromisoformat(key.split()[1]) for key in keys}


def _find(scope: Scope, keys: list[str]) -> Iterator[Value]:
    rows = SupplierDay.objects.visible_to(scope).filter(settlement_date__in=_dates(keys))
    latest = rows.values_list("supplier_id", "settlement_date").annotate(approval=Max("run__approval__id"))
    wanted = set(keys)
    for supplier_id, day, approval_id in latest:
        if (key := f"{supplier_id} {day}") in wanted:
            run = Run.unscoped.get(approval=approval_id)
            totals = figures.total(rows.filter(run=run, supplier_id=supplier_id, settlement_date=day))
            facts = {
                "Run": f"{run.pk} ({run.get_kind_display()})",
                "Site-days": number(totals.settled_days),
                "Export kWh": number(totals.kwh, 3),
                "Import kWh": number(totals.import_kwh, 3),
                "Net MWh": difference(totals.net_mwh, 3),
            }
            url = address("settlement:day", run.pk, supplier_id, day)
            yield Value(key, supplier_id, f"Settlement of {clock.spoken(day)}", url, facts)


def _corrections(query: Query, keys: list[str]) -> Iterator[Correction]:
    theirs = SupplierDay.unscoped.filter(supplier_id=query.supplier_id, settlement_date__in=_dates(keys))
    later = Run.unscoped.filter(approval__approved_at__gte=query.raised_at)
    for run in later.filter(pk__in=theirs.filter(run__in=later).values("run_id")).order_by("-id"):
        yield Correction(f"run-{run.pk}", str(run), address("settlement:supplier", run.pk, query.supplier_id))


SETTLEMENT_DATE = Topic(
    name="settlement-date",
    noun="settlement date",
    market=ROI,
    team=Team.MRSO,
    hint="On each line, enter your supplier ID and a date from an approved run. "
    "For a range, give the first and last dates, such as ABC 2026-06-01 2026-06-30.",
    read=_read,
    find=_find,
    corrections=_corrections,
)
