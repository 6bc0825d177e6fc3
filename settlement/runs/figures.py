"""Reads a run's figures back, from its totals down to its sites. Later changes to the register do not affect them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count, Exists, OuterRef, Q, QuerySet, Sum

from exports.models import SiteDay
from exports.reads import intervals
from portal.access.scope import SERVER
from portal.market import clock
from portal.market.wording import counted
from portal.web.tags import difference, number
from settlement import dates, rules
from settlement.models import SENDS, Adjustment, Day, Message, Run, Subtotal, SupplierDay
from settlement.rules import Cause
from settlement.runs import discrepancies, timetable
from settlement.sources import earlier_runs, issued_values

_ZERO = Decimal(0)


@dataclass(frozen=True)
class Totals:
    """The exact sum of some supplier-days."""

    issued_days: int = 0
    issued_w: int = 0
    settled_days: int = 0
    settled_w: int = 0
    deemed_w: int = 0
    rounded_wh: int = 0
    adjusted_kwh: Decimal = _ZERO
    import_kwh: Decimal = _ZERO

    @classmethod
    def of(cls, row: SupplierDay) -> "Totals":
        counts = {name: getattr(row, name) for name in _COUNTS}
        return cls(**counts, adjusted_kwh=Decimal(row.total_adjusted_kwh), import_kwh=Decimal(row.total_import_kwh))

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    def __sub__(self, other: "Totals") -> "Totals":
        return Totals(*(a - b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def kwh(self) -> Decimal:
        return intervals.kwh(self.settled_w)

    @property
    def rounded_kwh(self) -> Decimal:
        return Decimal(self.rounded_wh).scaleb(-3)

    @property
    def deemed_kwh(self) -> Decimal:
        return intervals.kwh(self.deemed_w)

    @property
    def actual_kwh(self) -> Decimal:
        return self.kwh - self.deemed_kwh

    @property
    def net_mwh(self) -> Decimal:
        return rules.net_mwh(self.adjusted_kwh, self.import_kwh)


_COUNTS = ("issued_days", "issued_w", "settled_days", "settled_w", "deemed_w", "rounded_wh")


def totals_by(rows: QuerySet[SupplierDay], field: str) -> dict[Any, Totals]:
    totals: dict[Any, Totals] = defaultdict(Totals)
    values = rows.order_by(field).values_list(field, *_COUNTS, "total_adjusted_kwh", "total_import_kwh")
    for key, *counts, adjusted_kwh, import_kwh in values.iterator():
        totals[key] += Totals(*counts, Decimal(adjusted_kwh), Decimal(import_kwh))  # type: ignore[call-arg]
    return dict(totals)


def total(rows: QuerySet[SupplierDay]) -> Totals:
    return sum(totals_by(rows, "run_id").values(), Totals())


def summary(run: Run) -> str:
    """Return a run's state and each supplier's totals, as a command prints them and a job records them."""
    by_supplier = totals_by(SupplierDay.unscoped.filter(run=run), "supplier_id")
    state = "Drafted. Nothing is sent until it is approved."
    if run.is_approved:
        state = f"Approved, and {counted(Message.objects.filter(supplier_day__run=run).count(), 'message')} sent."
    if early := timetable.earliness(run):
        state += f" {early}"
    if note := earlier_runs.note(run, run.days):
        state += f" {note}"
    lines = [
        f"{supplier_id}: {number(totals.kwh, 3)} kWh of export in {counted(totals.settled_days, 'site-day')}, "
        f"{number(totals.adjusted_kwh, 3)} kWh loss-adjusted, net {difference(totals.net_mwh, 3)} MWh."
        for supplier_id, totals in by_supplier.items()
    ]
    return "\n".join([f"{run}. {state}", *lines, *map(str, discrepancies.totals(SERVER, run.days))])


def profiles(run: Run, rows: QuerySet[SupplierDay]) -> Iterator[tuple[SupplierDay, list[rules.QuarterHour]]]:
    """Yield each of `rows` for which a run sends messages, in date order, with its quarter-hours."""
    for month in dates.by_month(*run.days):
        in_month = Q(run=run, settlement_date__range=month)
        losses = {day.settlement_date: day.losses for day in Day.objects.filter(in_month).defer("consignments")}
        for row in rows.filter(in_month, SENDS).order_by("settlement_date", "supplier_id", "id"):
            day = row.settlement_date
            yield row, rules.quarter_hours(day, row.watts, losses[day] or rules.NO_LOSSES)


def half_hours(row: SupplierDay, profile: list[rules.QuarterHour]) -> list[rules.HalfHour]:
    """Return the half-hours that a supplier-day's 590 and 596 carry."""
    return rules.half_hours(profile, row.imports or [_ZERO] * len(row.watts))


class Version(NamedTuple):
    """An approved run's position among the approved runs of one date."""

    number: int
    latest_number: int
    latest_run_id: int

    @classmethod
    def of(cls, run_id: int, run_ids: list[int]) -> "Version":
        return cls(run_ids.index(run_id) + 1, len(run_ids), run_ids[-1])

    @property
    def is_latest(self) -> bool:
        return self.number == self.latest_number

    def __str__(self) -> str:
        return f"{self.number}, the latest" if self.is_latest else f"{self.number} of {self.latest_number}"


def sites(row: SupplierDay) -> QuerySet[SiteDay]:
    """Return the site-days that were summed into a supplier's day, whoever holds them now and at their values then."""
    day = Day.objects.select_related("run").get(run_id=row.run_id, settlement_date=row.settlement_date)
    lines = Adjustment.unscoped.filter(
        run_id=row.run_id, settlement_date=row.settlement_date, supplier_id=row.supplier_id
    )
    # A line takes a day from its first recipient, or gives it to another. So the cause need not be read, and without
    # it SQLite finds the date's lines by their key, instead of reading those of the whole run.
    was_sent, has_line = Q(supplier_id=row.supplier_id), Q(mprn__in=lines.values("mprn"))
    values = issued_values.on(row.settlement_date, day.run.value_revision)
    theirs = values.filter(was_sent & ~has_line | ~was_sent & has_line)
    return theirs.filter(consignment_id__in=day.consignments).order_by("mprn")


class Step(NamedTuple):
    """The part of the difference between two totals that has one cause."""

    cause: Cause
    site_days: int
    kwh: Decimal

    @property
    def adds(self) -> bool:
        return self.site_days > 0 or (self.site_days == 0 and self.kwh >= 0)


def steps(lines: QuerySet[Any]) -> list[Step]:
    """Sum adjustments or differences by cause. Their subtotals give the same steps from far fewer rows."""
    site_days = Sum("site_days") if issubclass(lines.model, Subtotal) else Count("mprn")
    sums = {cause: rest for cause, *rest in lines.values_list("cause").annotate(site_days, Sum("sum_w"))}
    return [
        Step(cause, sums[cause][0] * cause.site_days, intervals.kwh(sums[cause][1])) for cause in Cause if cause in sums
    ]


class Bridge(NamedTuple):
    """The steps between two totals. Each total is summed apart from the steps, so `unexplained_kwh` is a real check."""

    start_days: int
    start_kwh: Decimal
    steps: list[Step]
    end: Totals

    @property
    def unexplained_kwh(self) -> Decimal:
        return self.end.kwh - self.start_kwh - sum(step.kwh for step in self.steps)


def reconciliation(totals: Totals, adjustments: QuerySet[Any]) -> Bridge:
    return Bridge(totals.issued_days, intervals.kwh(totals.issued_w), steps(adjustments), totals)


class Comparison(NamedTuple):
    """A run's figures beside those of the previous approved runs, on the dates that had a previous run."""

    earlier_run_ids: list[int]
    days: int
    other_losses: int
    """The number of compared dates whose loss factors differ."""
    before: Totals
    bridge: Bridge
    rows_before: QuerySet[SupplierDay]
    rows_now: QuerySet[SupplierDay]

    @property
    def change(self) -> Totals:
        return self.bridge.end - self.before

    @property
    def rows(self) -> list[tuple[str, Totals]]:
        return [("Previous run", self.before), ("This run", self.bridge.end), ("Change", self.change)]


def comparison(
    run: Run, of_any_run: QuerySet[SupplierDay], differences: QuerySet[Any], span: clock.DateRange
) -> Comparison | None:
    compared = Day.objects.filter(run=run, settlement_date__range=span, previous__isnull=False)
    days = list(compared.defer("consignments"))
    if not days:
        return None
    run_ids = sorted({day.previous_id for day in days if day.previous_id})
    same_date = compared.filter(settlement_date=OuterRef("settlement_date"))
    stood_before = Q(Exists(same_date.filter(previous=OuterRef("run"))), run__in=run_ids)
    losses = {day.settlement_date: day.losses for day in Day.objects.filter(stood_before).defer("consignments")}
    other_losses = sum(losses[day.settlement_date] not in (None, day.losses) for day in days if day.losses)
    rows_before, rows_now = of_any_run.filter(stood_before), of_any_run.filter(Exists(same_date), run=run)
    before = total(rows_before)
    causes = steps(differences.filter(run=run, settlement_date__range=span))
    bridge = Bridge(before.settled_days, before.kwh, causes, total(rows_now))
    return Comparison(run_ids, len(days), other_losses, before, bridge, rows_before, rows_now)
