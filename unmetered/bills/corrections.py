"""Corrections: the billed months that a backdated change affects, recorded in the change's own transaction."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Min, Q, QuerySet

from portal.intake import effects
from portal.market import clock
from portal.market.clock import DateRange
from portal.market.parties import NI, market_of
from portal.market.wording import counted
from portal.register.changes import SiteChange
from portal.register.facts import LABELS
from portal.register.models import in_force
from portal.store import bulk
from unmetered.bills import findings, ledger, lock, months, unloaded
from unmetered.inventories import queries
from unmetered.models import NOT_LOADED, Bill, Correction, Dimming, Month, pack
from unmetered.rules import ALWAYS, Assessment, Calculation

BILLED_FACTS = ("supplier_id", "energised", "metering", "duos_group", "grouped_mprn")
_NAMED = 10
NEVER_BILLED = "The inventory was backdated into a month that the portal did not bill"
PART_LOADED = "Some days before the cut-over have no bill"


class Difference(NamedTuple):
    """The bills to reverse and to issue, so that an MPRN's month agrees with a fresh calculation."""

    wrong: list[Bill]
    due: list[Calculation]
    obstacle: str
    """The reason why no fresh bill can be calculated, if there is one."""

    def __bool__(self) -> bool:
        return bool(self.wrong or self.due)


def difference(bills: list[Bill], fresh: Assessment) -> Difference:
    billed = [bill.calculation for bill in bills]
    wrong = [bill for bill in bills if bill.calculation not in fresh.calculations]
    return Difference(
        wrong, [calculation for calculation in fresh.calculations if calculation not in billed], fresh.obstacle
    )


def standing_by_mprn(month: date, mprns: Collection[int]) -> dict[int, list[Bill]]:
    by_mprn = defaultdict(list)
    for bill in queries.standing_bills(month, mprns):
        by_mprn[bill.mprn].append(bill)
    return by_mprn


def reversed_already(mprn: int, month: date, diff: Difference, standing: list[Bill]) -> list[Bill]:
    """Return the reversed bills that a correction's new bills will take the place of."""
    replaced: list[Bill] = []

    def overlaps(bill: Bill, others: Iterable[Bill | Calculation]) -> bool:
        return any(other.first_day <= bill.last_day and bill.first_day <= other.last_day for other in others)

    for bill in Bill.unscoped.filter(mprn=mprn, month=month, reversal__isnull=False).order_by("-id"):
        if overlaps(bill, diff.due) and not overlaps(bill, [*standing, *replaced]):
            replaced.append(bill)
    return replaced


def review(month: date, mprns: Collection[int], cause: str = "") -> int:
    """Update some MPRNs' corrections and findings for a month, and return how many corrections are new or altered.

    With no `cause`, an existing correction keeps its own.
    """
    altered, is_begun = 0, Month.unscoped.filter(month=month, is_begun=True).exists()
    for batch in bulk.batched(sorted(mprns), queries.BATCH_MPRNS):
        inputs, standing = queries.Inputs(month, batch), standing_by_mprn(month, batch)
        fresh = {mprn: inputs.reassess(mprn, standing[mprn]) for mprn in batch}
        findings.replace(month, fresh)
        stored = Correction.unscoped.filter(month=month, mprn__among=batch)
        known = {correction.mprn: correction for correction in stored}
        kept, new = [], []
        for mprn in batch:
            diff, earlier = difference(standing[mprn], fresh[mprn]), known.get(mprn)
            if not diff and earlier and earlier.awaits_history and mprn in inputs.unknown_days:
                kept.append(mprn)
            elif not diff and standing[mprn] and fresh[mprn].awaits_history:
                new.append(as_correction(mprn, month, Difference([], [], NOT_LOADED), PART_LOADED))
            elif diff or (diff.obstacle and not is_begun):  # once billing has begun, the findings list an obstacle
                latest_cause = cause or (earlier.cause if earlier else "The month was billed in several parts")
                correction = as_correction(mprn, month, diff, latest_cause)
                if earlier and earlier.fingerprint == correction.fingerprint:
                    kept.append(mprn)
                else:
                    new.append(correction)
        stored.exclude(mprn__among=kept).delete()
        altered += len(Correction.unscoped.bulk_create(new))
        if effects.are_wanted():
            _report_effects(month, new, cleared=len(known.keys() - {*kept, *(correction.mprn for correction in new)}))
    if altered and not is_begun:
        Month.unscoped.get_or_create(month=month)
    return altered


def _report_effects(month: date, new: list[Correction], cleared: int) -> None:
    """Add new and cleared corrections to a load's preview. If there are only a few, name each bill."""
    name = months.spoken(month)
    effects.add(effects.BILLS, f"Corrections for {name} that are no longer needed", cleared)
    for c in new:
        effects.depend_on(c.fingerprint)
        if c.awaits_history:
            effects.add(effects.BILLS, f"Unmetered MPRNs with days in {name} that no loaded bill covers")
        elif not c.wrong_bills:
            effects.add(effects.BILLS, f"Unmetered MPRNs with unbilled days in {name}")
        elif len(new) > _NAMED:
            outcome = "need correcting" if c.billed_to == c.due_to or not c.due_to else "move to another supplier"
            effects.add(effects.BILLS, f"Unmetered bills for {name} that {outcome}", len(c.wrong_bills))
        else:
            due = (
                "cannot be recalculated yet"
                if c.obstacle
                else f"should be {c.due_kwh:,} kWh to {c.due_to or 'no supplier'}"
            )
            text = f"{', '.join(c.wrong_bills)}, which billed {c.billed_kwh:,} kWh to {c.billed_to} and {due}"
            effects.add(effects.BILLS, f"To correct: {text}", len(c.wrong_bills))


def as_correction(mprn: int, month: date, diff: Difference, cause: str = "") -> Correction:
    billed, references = [bill.calculation for bill in diff.wrong], [bill.reference for bill in diff.wrong]
    due = [(c.supplier_id, c.grouped_mprn, c.first_day, c.last_day, pack([*c.lines, *c.charges])) for c in diff.due]
    is_priced = not any(bill.is_earlier for bill in diff.wrong)  # an earlier system's charge is not known
    return Correction(
        mprn=mprn,
        month=month,
        cause=cause[:200],
        wrong_bills=references,
        billed_to=_suppliers(billed),
        due_to=_suppliers(diff.due),
        billed_wh=ledger.wh_of(billed),
        due_wh=ledger.wh_of(diff.due),
        billed_pence=ledger.pence_of(billed) if is_priced else None,
        due_pence=ledger.pence_of(diff.due) if is_priced else None,
        obstacle=diff.obstacle,
        fingerprint=hashlib.sha256(repr((references, due, diff.obstacle)).encode()).hexdigest(),
    )


def _suppliers(calculations: Iterable[Calculation]) -> str:
    return ", ".join(dict.fromkeys(calculation.supplier_id for calculation in calculations))


def begun_months(first: date, last: date = clock.FOREVER) -> list[date]:
    """Return the months whose billing has begun and that overlap a range of dates."""
    begun = Month.unscoped.filter(is_begun=True, month__range=(first.replace(day=1), last))
    return list(begun.order_by("month").values_list("month", flat=True))


def _affected_months(spans: Mapping[Any, DateRange]) -> Iterator[tuple[Month, list[Any]]]:
    """Yield each month that may have bills or corrections, with the keys whose date ranges overlap the month."""
    since = min((first for first, _ in spans.values()), default=clock.FOREVER).replace(day=1)
    for month in Month.unscoped.filter(month__gte=since).order_by("month") if spans else ():
        if keys := months.overlapping(spans, month.month):
            yield month, keys


def _review_month(month: Month, mprns: Collection[int], cause: str) -> int:
    """Review some MPRNs for a month, and return how many corrections are new or altered.

    If billing has not begun the month, review only the MPRNs that already have a correction or a bill in it.
    """
    if not month.is_begun:
        waiting = Correction.unscoped.filter(month=month.month).exclude(obstacle=NOT_LOADED)
        included = {*waiting.values_list("mprn", flat=True)}
        included.update(queries.mprns_of(Bill.unscoped.filter(month=month.month)))
        mprns = included.intersection(mprns)
    return review(month.month, mprns, cause) if mprns else 0


def _review_users(spans: Mapping[str, DateRange], users: Callable[[date, list[str]], list[int]], cause: str) -> int:
    """Review the MPRNs that use some changed item types or calendars, which `users(month, names)` returns."""
    marked = sum(_review_month(month, users(month.month, names), cause) for month, names in _affected_months(spans))
    return marked + unloaded.record(spans, users, cause)


def review_inventory_changes(spans: Mapping[int, DateRange]) -> int:
    """Review the months in which each MPRN's inventory changed, and return how many corrections are new or altered.

    This includes the months that billing skipped, which nothing else would ever bill or list.
    """
    begun, own_from, cause = begun_months(ALWAYS), unloaded.own_months_from(), "The inventory changed"
    marked = unloaded.record(spans, lambda month, mprns: mprns, cause)
    for earlier, mprns in _affected_months(spans):
        if not earlier.is_begun and earlier.month <= own_from:
            marked += _review_month(earlier, mprns, cause)
    if not (spans and begun):
        return marked
    registered = queries.unmetered_periods().filter(mprn__among=spans).aggregate(first=Min("first_day"))["first"]
    since = min(first for first, _ in spans.values())
    for month in months.between(min(max(since, registered or since), max(since, begun[0])), begun[-1]):
        if (month in begun or month >= own_from) and (mprns := months.overlapping(spans, month)):
            marked += review(month, mprns, cause if month in begun else NEVER_BILLED)
    return marked


def review_wattage_changes(spans: Mapping[str, DateRange]) -> int:
    def users(month: date, codes: list[str]) -> list[int]:
        return queries.mprns_of(queries.connected(month).filter(item_type__in=codes))

    return _review_users(spans, users, "A wattage changed")


def review_calendar_changes(spans: Mapping[str, DateRange]) -> int:
    def users(month: date, names: list[str]) -> list[int]:
        regimes = Dimming.unscoped.filter(calendar__in=names).values_list("name", flat=True)
        return queries.mprns_of(queries.connected(month).filter(calendar__in=[*names, *regimes]))

    return _review_users(spans, users, "A calendar changed")


def review_rate_changes(spans: list[tuple[str, date, date]]) -> None:
    lock.acquire()
    for month, rates in _affected_months({span: span[1:] for span in spans}):
        periods = queries.unmetered_periods().filter(in_force(*clock.month_bounds(month.month)))
        mprns = queries.mprns_of(periods.filter(duos_group__in={group for group, _, _ in rates}))
        _review_month(month, mprns, "A Unit Rate changed")


def review_register_changes(sites: list[SiteChange]) -> None:
    by_cause: dict[str, list[SiteChange]] = defaultdict(list)
    for site in sites:
        if market_of(site.mprn) == NI and (cause := register_cause(site)):
            by_cause[cause].append(site)
    if by_cause:
        lock.acquire()
    for cause, changed in by_cause.items():
        for month, mprns in _affected_months({site.mprn: (site.first_day, clock.FOREVER) for site in changed}):
            _review_month(month, mprns, cause)
        unloaded.record_register_changes(changed, cause)


def never_billed(corrections: QuerySet[Correction]) -> QuerySet[Correction]:
    """Filter corrections to those for days that the portal never billed. Another system may have billed them."""
    skipped = Q(month__in=Month.unscoped.filter(is_begun=False).values("month"), billed_to="")
    return corrections.filter(skipped | Q(obstacle=NOT_LOADED))


def register_cause(site: SiteChange) -> str:
    """Describe a change of meter point as a correction's cause, or return "" if no bill depends on its facts."""
    facts = [LABELS[fact] for fact in BILLED_FACTS if any(fact in step.update.facts for step in site.steps)]
    return f"The meter point changed: {', '.join(facts)}" if facts else ""


def effect_of(site: SiteChange) -> list[Correction]:
    """Return the unsaved corrections that a proposed change to a meter point would create or alter."""
    if not (site.steps and register_cause(site)):
        return []
    corrections = []
    billed = Bill.unscoped.filter(mprn=site.mprn, last_day__gte=site.first_day).values_list("month", flat=True)
    for month in sorted({*begun_months(site.first_day), *billed}):
        inputs, standing = queries.Inputs(month, [site.mprn]), standing_by_mprn(month, [site.mprn])[site.mprn]
        before = inputs.reassess(site.mprn, standing)
        inputs.dated_facts[site.mprn] = site.after
        after = inputs.reassess(site.mprn, standing)
        if after != before and (diff := difference(standing, after)):
            corrections.append(as_correction(site.mprn, month, diff))
    return corrections


def needed(count: int) -> str:
    """Return the sentence that tells how many corrections a change has raised."""
    return f"{counted(count, 'monthly bill now needs', 'monthly bills now need')} correcting."
