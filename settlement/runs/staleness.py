"""Detects whether the inputs for a draft's dates have changed since the draft was calculated."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from operator import attrgetter, itemgetter
from typing import Any

from django.db.models import Q, QuerySet, Sum

from exports import parameters as export_parameters
from exports.models import SiteDay, SiteEntitlement, SupplierTotal
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import MPRN_RANGES, ROI
from portal.register.models import Entry, in_force
from portal.store import bulk
from settlement import dates
from settlement.models import SENDS, Adjustment, ApprovedDay, Day, Run, SupplierDay
from settlement.runs import zero_rows
from settlement.runs.register import RegisterSnapshot, supplier_codes
from settlement.runs.sums import IssuedDays, column
from settlement.sources import issued_values
from settlement.sources.inputs import NOBODY, Inputs

BATCH_SITES = 5_000
QUICK_CHECK_SITE_DAYS = 1_000
QUICK_CHECK_ENTRIES = 1_500
_OF_DUE = attrgetter("day_one", "meter_wait_days", "meter_wait_from")
"""The terms that decide whether a day is due anything.

The others only shape values, which change only by being replaced.
"""
OTHER_LOSSES = "The loss factors or their hours have changed"
Change = tuple[str, date]


def changes(run: Run, *, quick: bool = False) -> list[str]:
    """Return a sentence for each input that has changed. With none, a new draft would have the same figures.

    A `quick` check, for a page, looks at only the most recently changed sites, so it can miss a change.
    """
    days_by_cause: dict[str, list[date]] = defaultdict(list)
    suspects = suspect_sites(run, QUICK_CHECK_SITE_DAYS // clock.day_count(*run.days) if quick else None)
    for month in dates.by_month(*run.days):
        days = list(Day.objects.filter(run=run, settlement_date__range=month).defer("consignments"))
        for cause, day in (
            *_of_issue(run, month, days),
            *_of_inputs(run, month, days),
            *_of_register(run, month, suspects),
        ):
            days_by_cause[cause].append(day)
    return [f"{cause} for {dates.listed(days)}." for cause, days in days_by_cause.items()]


def _of_issue(run: Run, month: DateRange, days: list[Day]) -> Iterator[Change]:
    for revised_day in issued_values.dates_revised_since(run.value_revision, month):
        yield "Issued values have been replaced or withdrawn", revised_day
    totals = SupplierTotal.unscoped.filter(read_date__range=month).values_list("read_date")
    issued, previous_runs = dict(totals.annotate(Sum("first_days"))), ApprovedDay.latest_runs(month)
    for day in days:
        if issued.get(day.settlement_date, 0) != day.issued_days:
            yield "More site-days have been issued", day.settlement_date
        if (run_id := previous_runs.get(day.settlement_date)) != day.previous_id:
            yield f"Run {run_id} has been approved", day.settlement_date


def _of_inputs(run: Run, month: DateRange, days: list[Day]) -> Iterator[Change]:
    inputs, sent_before, rows = Inputs(month), zero_rows.sent_before(month), defaultdict(list)
    for row in SupplierDay.unscoped.filter(SENDS, run=run, settlement_date__range=month).defer("watts"):
        rows[row.settlement_date].append(row)
    latest_runs = ApprovedDay.latest_runs(month)
    for then in days:
        day = then.settlement_date
        if then.losses not in (None, inputs.losses.get(day)):
            yield OTHER_LOSSES, day
        netted = [row for row in rows[day] if row.import_kwh is not None]
        yield from ((cause, day) for _, cause in of_units(day, netted, inputs))
        zeros = list(zero_rows.rows_of_zeros(run.pk, sent_before[day], netted))
        if latest_runs.get(day) == then.previous_id and len(netted) + len(zeros) != len(rows[day]):
            yield "This draft does not cancel an earlier run's messages", day  # an older release's draft lacks zeros


def of_units(day: date, netted: list[SupplierDay], inputs: Inputs) -> Iterator[tuple[str, str]]:
    """Yield each supplier whose units or import now differ from a run's rows for a date, with the cause."""
    for supplier_id in inputs.suppliers:
        theirs = [row for row in netted if row.supplier_id == supplier_id]
        export = next((row for row in theirs if row.settled_days), None)
        nominated = inputs.units.nominated(supplier_id, day)
        has_lost_one = any(inputs.units.holder(row.supplier_unit, day) != supplier_id for row in theirs)
        if has_lost_one or (export and export.supplier_unit != nominated.unit):
            yield supplier_id, f"The supplier unit of {supplier_id} has changed"
        elif inputs.imports_of(supplier_id, day) != {row.supplier_unit: row.imports for row in theirs}:
            yield supplier_id, f"The import of {supplier_id} has changed"
        elif skipped := inputs.skipped_units(supplier_id, day):
            yield supplier_id, f"The import of {', '.join(skipped)} is missing"
        if export and export.export_arrangement_reference != nominated.reference:
            yield supplier_id, f"The Export Arrangement Reference of {supplier_id} has changed"
    for unit in inputs.imports_of(NOBODY, day):
        yield NOBODY, f"{unit} has import, but belongs to no supplier"


def suspect_sites(run: Run, most: int | None = None) -> list[int]:
    """Return the MPRNs that later changes to the register or the export parameters may affect on a run's dates."""
    then, now = export_parameters.terms(run.parameter_revision), export_parameters.terms()
    if any(_OF_DUE(then(day)) != _OF_DUE(now(day)) for day in clock.days(*run.days)):
        sites: Any = SiteEntitlement.unscoped.filter(in_force(*run.days))
    else:
        since = Entry.unscoped.filter(change_id__gt=run.register_revision)
        sites = since.filter(effective_from__lte=run.last_day).order_by("-change_id")
    if most is not None:
        return sorted(_first_exporting(sites, most))
    first, last = MPRN_RANGES[ROI]  # not in the query, where it would draw the planner to the wrong index
    return sorted({mprn for mprn in sites.values_list("mprn", flat=True) if first <= mprn <= last})


def _first_exporting(sites: QuerySet[Any], most: int) -> list[int]:
    """Return the first MPRNs that have ever had an MEC. Others change no figure, so a quick check skips them."""
    mprns = dict.fromkeys(sites.values_list("mprn", flat=True)[:QUICK_CHECK_ENTRIES])
    exporting = set(SiteEntitlement.unscoped.filter(mprn__among=list(mprns)).values_list("mprn", flat=True))
    return [mprn for mprn in mprns if mprn in exporting][:most]


def _of_register(run: Run, month: DateRange, suspects: list[int]) -> Iterator[Change]:
    days = list(clock.days(*month))
    for mprns in bulk.batched(suspects, BATCH_SITES):
        of_sites = Q(mprn__among=mprns)
        register = RegisterSnapshot(of_sites, month, export_parameters.terms())
        site_days = SiteDay.history.as_of(run.value_revision).current().filter(of_sites, read_date__in=days)
        issued_on = _by_day(bulk.fetch(site_days, "read_date", "mprn", "supplier_id", "sum_w"))
        adjustments = Adjustment.unscoped.filter(of_sites, run=run, settlement_date__in=days)
        adjusted_on = _by_day(bulk.fetch(adjustments, "settlement_date", "mprn", "supplier_id", "cause", "sum_w"))
        for day in days:
            rows = issued_on[day]
            eligibility = register.eligibility(day, column(rows, 0))
            issued = IssuedDays(column(rows, 0), supplier_codes(map(itemgetter(1), rows)), column(rows, 2), eligibility)
            if set(issued.adjustments()) != set(adjusted_on[day]):
                yield "The register has changed which sites are settled, or to which supplier,", day
            if len(eligibility.unissued):
                yield "More site-days are now due, but have not been issued,", day


def _by_day(rows: list[tuple[Any, ...]]) -> dict[date, list[tuple[Any, ...]]]:
    by_day = defaultdict(list)
    for row in rows:
        by_day[row[0]].append(row[1:])
    return by_day
