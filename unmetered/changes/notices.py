"""The 700s that give a supplier the inventory when it gains an MPRN, and when the inventory changes.

A 700 gives the inventory from its date. Every later change in the days that the supplier holds is sent again after it,
so the supplier can replace all that it had from that date on. This is our own rule.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from portal.delivery import publisher
from portal.market import clock
from portal.market.clock import DAY, FOREVER, DateRange
from portal.market.parties import NI, market_of
from portal.operations import cutover
from portal.register import queries as register
from portal.register.changes import SiteChange
from portal.register.facts import UNMETERED
from portal.register.timeline import DatedFacts, facts_on
from portal.store import blobs, bulk
from unmetered import messages, rules
from unmetered.bills import lock
from unmetered.inventories import queries
from unmetered.messages import Characteristics, ConnectedItem
from unmetered.models import InventoryRow, TypeWattage
from unmetered.rules import Item, Wattage


def send(changed: Mapping[int, Sequence[DateRange]], *, is_gain: bool = False) -> None:
    """Send 700s to the suppliers that hold each MPRN on its changed days.

    A supplier that gains an MPRN with nothing connected gets no 700. Until go-live, the earlier system sends them.
    """
    if not (changed and cutover.is_live()):
        return
    wattages = queries.wattages(TypeWattage.unscoped.all())
    for mprns in bulk.batched(sorted(changed), queries.BATCH_MPRNS):
        items = defaultdict(list)
        lit = InventoryRow.unscoped.filter(mprn__among=mprns, count__gt=0, energised=True)
        for mprn, *item in lit.values_list("mprn", *queries.ITEM_FIELDS):
            items[mprn].append(Item(*item))
        periods = queries.unmetered_periods().filter(mprn__among=list(items) if is_gain else mprns)
        due = [
            notice
            for mprn, dated_facts in register.dated_facts(periods).items()
            for notice in _notices(mprn, changed[mprn], dated_facts, sorted(items[mprn]), wattages, is_gain)
        ]
        if due:
            contents = blobs.write_many(map(messages.characteristics_message, due))
            publisher.publish(
                [
                    publisher.Draft("700", n.supplier_id, blob, f"{n.mprn}, from {clock.spoken(n.day)}", market=NI)
                    for n, blob in zip(due, contents, strict=True)
                ]
            )


def _notices(
    mprn: int,
    spans: Sequence[DateRange],
    dated_facts: list[DatedFacts],
    items: list[Item],
    wattages: Mapping[str, list[Wattage]],
    is_gain: bool,
) -> Iterator[Characteristics]:
    change_days = {item.first_day for item in items} | {
        item.last_day + DAY for item in items if item.last_day < FOREVER
    }
    change_days |= {wattage.first_day for item in items for wattage in wattages[item.type_code]}
    change_days |= {dated.first_day for dated in dated_facts}
    for first, last, supplier_id in rules.joined((s.first_day, s.last_day, s.facts.supplier_id) for s in dated_facts):
        start = min((max(first, a) for a, b in spans if a <= last and first <= b), default=None)
        if not (supplier_id and start):
            continue
        last_sent = None
        for day in [start, *sorted(day for day in change_days if start < day <= last)]:
            grouped_mprn = next(s.facts.grouped_mprn for s in dated_facts if day <= s.last_day)
            lines = tuple(_connected(items, wattages, day))
            if (grouped_mprn, lines) != last_sent and (lines or last_sent or not is_gain):
                last_sent = grouped_mprn, lines
                yield Characteristics(supplier_id, mprn, grouped_mprn, day, lines)


def _connected(items: list[Item], wattages: Mapping[str, list[Wattage]], day: date) -> Iterator[ConnectedItem]:
    for item in items:
        if item.first_day <= day <= item.last_day:
            watts = rules.wattage_on(day, wattages[item.type_code])
            installed_w, billing_w = (watts.installed_w, watts.billing_w) if watts else (None, None)
            yield ConnectedItem(item.type_code, item.calendar, installed_w, billing_w, item.number)


def send_for_wattage_changes(spans: Mapping[str, DateRange]) -> None:
    """Send 700s for the MPRNs that use each type code on the days when its wattage changed."""
    changed = defaultdict(list)
    for codes in bulk.batched(spans, 500):
        lit = InventoryRow.unscoped.filter(item_type__in=codes, count__gt=0, energised=True)
        for mprn, code, first, last in lit.values_list("mprn", "item_type", "first_day", "last_day"):
            if first <= spans[code][1] and spans[code][0] <= last:
                changed[mprn].append((max(first, spans[code][0]), min(last, spans[code][1])))
    send(changed)


def send_for_register_changes(sites: list[SiteChange]) -> None:
    gained = {site.mprn: days for site in sites if market_of(site.mprn) == NI and (days := _gains(site))}
    if gained:
        lock.acquire()
        send(gained, is_gain=True)


def _gains(site: SiteChange) -> list[DateRange]:
    """Return the days from which a Technical MPRN has a new supplier or Grouped MPRN, or first becomes unmetered."""

    def holder(dated_facts: list[DatedFacts], day: date) -> tuple[str | None, int | None] | None:
        facts = facts_on(dated_facts, day)
        return (facts.supplier_id, facts.grouped_mprn) if facts and facts.metering == UNMETERED else None

    days = sorted({dated.first_day for dated in (*site.before, *site.after)})
    return [(day, day) for day in days if holder(site.after, day) not in (None, holder(site.before, day))]
