"""Marks the bills that a backdated change affects, inside the transaction that makes the change."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

from django.db.models import Min, QuerySet

from portal.intake import effects
from portal.market import clock
from portal.market.parties import NI, market_of
from portal.register.changes import SiteChange
from portal.register.facts import LABELS
from portal.register.models import in_force
from portal.store import bulk
from unmetered.bills import findings, ledger, locking, months, packing
from unmetered.inventories import queries
from unmetered.models import Bill, Correction, Dimming, InventoryRow, Month
from unmetered.rules import ALWAYS, Assessment, DateRange, Working

BILLED_FACTS = ("supplier_id", "energised", "metering", "duos_group", "grouped_mprn")
_NAMED = 10
NEVER_BILLED = "Its inventory reaches back into a month that the portal did not bill"


class Difference(NamedTuple):
    """What would turn an MPRN's standing bills for a month into a fresh calculation's."""

    wrong: list[Bill]
    due: list[Working]
    obstacle: str
    """Why no fresh bill can be worked out."""

    def __bool__(self) -> bool:
        return bool(self.wrong or self.due)


def difference(standing: list[Bill], fresh: Assessment) -> Difference:
    billed = [bill.working for bill in standing]
    wrong = [bill for bill in standing if bill.working not in fresh.workings]
    return Difference(wrong, [working for working in fresh.workings if working not in billed], fresh.obstacle)


def standing_by_mprn(month: date, mprns: Collection[int]) -> dict[int, list[Bill]]:
    found = defaultdict(list)
    for bill in queries.standing_bills(month, mprns):
        found[bill.mprn].append(bill)
    return found


def review(month: date, mprns: Collection[int], cause: str = "") -> int:
    """Brings some MPRNs' corrections and findings up to date. Returns how many corrections are new or altered.

    With no cause, a correction keeps the one that it had.
    """
    altered, is_begun = 0, Month.unscoped.filter(month=month, is_begun=True).exists()
    for batch in bulk.batched(sorted(mprns), queries.BATCH_MPRNS):
        inputs, standing = queries.Inputs(month, batch), standing_by_mprn(month, batch)
        fresh = {mprn: inputs.assess(mprn) for mprn in batch}
        findings.replace(month, fresh)
        stored = Correction.unscoped.filter(month=month, mprn__among=batch)
        known = {correction.mprn: correction for correction in stored}
        kept, new = [], []
        for mprn in batch:
            found = difference(standing[mprn], fresh[mprn])
            if found or (found.obstacle and not is_begun):  # in a begun month, its findings list it
                earlier = known.get(mprn)
                why = cause or (earlier.cause if earlier else "Its days were billed in parts")
                correction = as_correction(mprn, month, found, why)
                if earlier and earlier.fingerprint == correction.fingerprint:
                    kept.append(mprn)
                else:
                    new.append(correction)
        stored.exclude(mprn__among=kept).delete()
        altered += len(Correction.unscoped.bulk_create(new))
        if effects.are_wanted():
            _tell(month, new, cleared=len(known.keys() - {*kept, *(correction.mprn for correction in new)}))
    if altered and not is_begun:
        Month.unscoped.get_or_create(month=month)
    return altered


def _tell(month: date, new: list[Correction], cleared: int) -> None:
    """For a load's preview. A few are named one by one."""
    of = months.spoken(month)
    effects.add(effects.BILLS, f"Corrections of {of} that are no longer needed", cleared)
    for one in new:
        effects.depend_on(one.fingerprint)
        if not one.wrong_bills:
            effects.add(effects.BILLS, f"Unmetered MPRNs with days of {of} to bill")
        elif len(new) > _NAMED:
            fate = "differ" if one.billed_to == one.due_to or not one.due_to else "move to another supplier"
            effects.add(effects.BILLS, f"Unmetered bills of {of} that {fate}", len(one.wrong_bills))
        else:
            due = "held up" if one.obstacle else f"due as {one.due_kwh:,} kWh to {one.due_to or 'nobody'}"
            text = f"{', '.join(one.wrong_bills)}, billed as {one.billed_kwh:,} kWh to {one.billed_to} and {due}"
            effects.add(effects.BILLS, f"To correct: {text}", len(one.wrong_bills))


def as_correction(mprn: int, month: date, found: Difference, cause: str = "") -> Correction:
    billed, references = [bill.working for bill in found.wrong], [bill.reference for bill in found.wrong]
    due = [
        (w.supplier_id, w.grouped_mprn, w.first_day, w.last_day, packing.packed([*w.lines, *w.charges]))
        for w in found.due
    ]
    return Correction(
        mprn=mprn,
        month=month,
        cause=cause[:200],
        wrong_bills=references,
        billed_to=_suppliers(billed),
        due_to=_suppliers(found.due),
        billed_wh=ledger.wh_of(billed),
        due_wh=ledger.wh_of(found.due),
        billed_pence=ledger.pence_of(billed),
        due_pence=ledger.pence_of(found.due),
        obstacle=found.obstacle,
        fingerprint=hashlib.sha256(repr((references, due, found.obstacle)).encode()).hexdigest(),
    )


def _suppliers(workings: Iterable[Working]) -> str:
    return ", ".join(dict.fromkeys(working.supplier_id for working in workings))


def begun_months(first: date, last: date = clock.FOREVER) -> list[date]:
    """The months that billing has begun, among those with a day in a range."""
    begun = Month.unscoped.filter(is_begun=True, month__range=(first.replace(day=1), last))
    return list(begun.order_by("month").values_list("month", flat=True))


def _touched(spans: Mapping[Any, DateRange]) -> Iterator[tuple[Month, list[Any]]]:
    """Each month that may have bills or corrections, with the keys whose spans reach into it."""
    since = min((first for first, _ in spans.values()), default=clock.FOREVER).replace(day=1)
    for month in Month.unscoped.filter(month__gte=since).order_by("month") if spans else ():
        if keys := _reaching(spans, month.month):
            yield month, keys


def _reaching(spans: Mapping[Any, DateRange], month: date) -> list[Any]:
    end = clock.month_bounds(month)[1]
    return [key for key, (first, last) in spans.items() if first <= end and month <= last]


def _follow(month: Month, mprns: Collection[int], cause: str) -> int:
    """In a month that billing has not begun, only the MPRNs that a correction has brought into it are followed."""
    if not month.is_begun:
        brought = {*Correction.unscoped.filter(month=month.month).values_list("mprn", flat=True)}
        brought.update(queries.mprns_of(Bill.unscoped.filter(month=month.month)))
        mprns = brought.intersection(mprns)
    return review(month.month, mprns, cause) if mprns else 0


def _connected(month: Month) -> QuerySet[InventoryRow]:
    return InventoryRow.unscoped.filter(in_force(*clock.month_bounds(month.month)), count__gt=0)


def follow_inventory(spans: Mapping[int, DateRange]) -> int:
    """By MPRN. Like the others, it takes the days that changed, and returns how many corrections that calls for.

    An inventory also reaches the months that billing passed by, which nothing else would ever bill or list.
    """
    begun = begun_months(ALWAYS)
    if not (spans and begun):
        return 0
    registered = queries.unmetered_periods().filter(mprn__among=spans).aggregate(first=Min("first_day"))["first"]
    since = min(first for first, _ in spans.values())
    marked = 0
    for month in months.between(min(max(since, registered or since), max(since, begun[0])), begun[-1]):
        if mprns := _reaching(spans, month):
            marked += review(month, mprns, "Its inventory changed" if month in begun else NEVER_BILLED)
    return marked


def follow_wattages(spans: Mapping[str, DateRange]) -> int:
    return sum(
        _follow(month, queries.mprns_of(_connected(month).filter(item_type__in=codes)), "A wattage changed")
        for month, codes in _touched(spans)
    )


def follow_calendars(spans: Mapping[str, DateRange]) -> int:
    marked = 0
    for month, names in _touched(spans):
        names += Dimming.unscoped.filter(calendar__in=names).values_list("name", flat=True)
        marked += _follow(month, queries.mprns_of(_connected(month).filter(calendar__in=names)), "A calendar changed")
    return marked


def follow_rates(spans: list[tuple[str, date, date]], **kwargs: Any) -> None:
    locking.hold()
    for month, rates in _touched({span: span[1:] for span in spans}):
        periods = queries.unmetered_periods().filter(in_force(*clock.month_bounds(month.month)))
        mprns = queries.mprns_of(periods.filter(duos_group__in={group for group, _, _ in rates}))
        _follow(month, mprns, "A Unit Rate changed")


def follow_register(sites: list[SiteChange], **kwargs: Any) -> None:
    by_cause: dict[str, dict[int, DateRange]] = defaultdict(dict)
    for site in sites:
        if market_of(site.mprn) == NI and (cause := register_cause(site)):
            by_cause[cause][site.mprn] = (site.first_day, clock.FOREVER)
    if by_cause:
        locking.hold()
    for cause, spans in by_cause.items():
        for month, mprns in _touched(spans):
            _follow(month, mprns, cause)


def never_billed(among: QuerySet[Correction]) -> QuerySet[Correction]:
    """Those of months that billing passed by, with no bill to reverse. Another system may have billed them."""
    return among.filter(month__in=Month.unscoped.filter(is_begun=False).values("month"), billed_to="")


def register_cause(site: SiteChange) -> str:
    """Empty for a change that no bill rests on."""
    facts = [LABELS[fact] for fact in BILLED_FACTS if any(fact in step.statement.facts for step in site.steps)]
    return f"The meter point changed: {', '.join(facts)}" if facts else ""


def effect_of(site: SiteChange) -> list[Correction]:
    """The corrections that would stand after a change to a meter point, where it alters them. Nothing is saved."""
    found = []
    for month in begun_months(site.first_day) if site.steps and register_cause(site) else ():
        inputs = queries.Inputs(month, [site.mprn])
        before = inputs.assess(site.mprn)
        inputs.stretches[site.mprn] = site.after
        after = inputs.assess(site.mprn)
        standing = standing_by_mprn(month, [site.mprn])[site.mprn]
        if after != before and (needed := difference(standing, after)):
            found.append(as_correction(site.mprn, month, needed))
    return found
