"""Sends a supplier the inventory, in 700s, when it gains an MPRN and when the inventory changes.

A 700 gives the inventory from its date. Every later change in the days that the supplier holds is sent again after
it, so the supplier can let it replace all that it had from that date on (ours).
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from portal.delivery import issuing
from portal.market import clock
from portal.market.clock import DAY, FOREVER, DateRange
from portal.market.parties import NI, market_of
from portal.register import queries as register
from portal.register.changes import SiteChange
from portal.register.facts import UNMETERED
from portal.register.timeline import Stretch, facts_on
from portal.store import blobs, bulk
from unmetered import messages, rules
from unmetered.bills import locking
from unmetered.inventories import queries
from unmetered.messages import Characteristics, Connected
from unmetered.models import InventoryRow, TypeWattage
from unmetered.rules import Item, Wattage


def send(changed: Mapping[int, Sequence[DateRange]], *, is_gain: bool = False) -> None:
    """To whoever holds each MPRN on its changed days. A gain of an MPRN with nothing connected sends nothing."""
    wattages = queries.wattages(TypeWattage.unscoped.all()) if changed else {}
    for mprns in bulk.batched(sorted(changed), queries.BATCH_MPRNS):
        items = defaultdict(list)
        lit = InventoryRow.unscoped.filter(mprn__among=mprns, count__gt=0, energised=True)
        for mprn, *item in lit.values_list("mprn", *queries.ITEM_FIELDS):
            items[mprn].append(Item(*item))
        periods = queries.unmetered_periods().filter(mprn__among=list(items) if is_gain else mprns)
        due = [
            notice
            for mprn, stretches in register.stretches(periods).items()
            for notice in _due(mprn, changed[mprn], stretches, sorted(items[mprn]), wattages, is_gain)
        ]
        if due:
            written = blobs.write_many(map(messages.characteristics_message, due))
            issuing.publish(
                [
                    issuing.Draft("700", n.supplier_id, blob, f"{n.mprn}, from {clock.spoken(n.day)}", market=NI)
                    for n, blob in zip(due, written, strict=True)
                ]
            )


def _due(
    mprn: int,
    spans: Sequence[DateRange],
    stretches: list[Stretch],
    items: list[Item],
    wattages: Mapping[str, list[Wattage]],
    is_gain: bool,
) -> Iterator[Characteristics]:
    turns = {item.first_day for item in items} | {item.last_day + DAY for item in items if item.last_day < FOREVER}
    turns |= {wattage.first_day for item in items for wattage in wattages[item.type_code]}
    turns |= {stretch.first_day for stretch in stretches}
    for first, last, supplier_id in rules.joined((s.first_day, s.last_day, s.facts.supplier_id) for s in stretches):
        start = min((max(first, a) for a, b in spans if a <= last and first <= b), default=None)
        if not (supplier_id and start):
            continue
        told = None
        for day in [start, *sorted(day for day in turns if start < day <= last)]:
            grouped_mprn = next(s.facts.grouped_mprn for s in stretches if day <= s.last_day)
            lines = tuple(_connected(items, wattages, day))
            if (grouped_mprn, lines) != told and (lines or told or not is_gain):
                told = grouped_mprn, lines
                yield Characteristics(supplier_id, mprn, grouped_mprn, day, lines)


def _connected(items: list[Item], wattages: Mapping[str, list[Wattage]], day: date) -> Iterator[Connected]:
    for item in items:
        if item.first_day <= day <= item.last_day:
            watts = next((w for w in wattages[item.type_code] if w.first_day <= day <= w.last_day), None)
            installed_w, billing_w = (watts.installed_w, watts.billing_w) if watts else (None, None)
            yield Connected(item.type_code, item.calendar, installed_w, billing_w, item.number)


def follow_wattages(spans: Mapping[str, DateRange]) -> None:
    """By type code."""
    changed = defaultdict(list)
    for codes in bulk.batched(spans, 500):
        lit = InventoryRow.unscoped.filter(item_type__in=codes, count__gt=0, energised=True)
        for mprn, code, first, last in lit.values_list("mprn", "item_type", "first_day", "last_day"):
            if first <= spans[code][1] and spans[code][0] <= last:
                changed[mprn].append((max(first, spans[code][0]), min(last, spans[code][1])))
    send(changed)


def follow_register(sites: list[SiteChange], **kwargs: Any) -> None:
    gained = {site.mprn: days for site in sites if market_of(site.mprn) == NI and (days := _gains(site))}
    if gained:
        locking.hold()
        send(gained, is_gain=True)


def _gains(site: SiteChange) -> list[DateRange]:
    """The days from which a supplier newly holds it as a Technical MPRN, or holds it under another Grouped MPRN."""

    def holder(stretches: list[Stretch], day: date) -> tuple[str | None, int | None] | None:
        facts = facts_on(stretches, day)
        return (facts.supplier_id, facts.grouped_mprn) if facts and facts.metering == UNMETERED else None

    days = sorted({stretch.first_day for stretch in (*site.before, *site.after)})
    return [(day, day) for day in days if holder(site.after, day) not in (None, holder(site.before, day))]
