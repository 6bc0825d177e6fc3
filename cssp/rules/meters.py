"""The meters that a site has had, and the registers of each, from its facts and its reads. These rules are ours."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from cssp.rules.reads import ALL_DAY, DAY_SLOT, NIGHT_SLOT, TIMESLOTS, Read, same_meter
from portal.market.clock import DAY, FOREVER
from portal.register.facts import DAY_NIGHT_MCC, NQH, NQH_MD, Facts
from portal.register.timeline import DatedFacts, facts_on

DAY_AND_NIGHT = frozenset({DAY_SLOT, NIGHT_SLOT})
MCC_TIMESLOTS = {"MCC01": frozenset({ALL_DAY}), DAY_NIGHT_MCC: DAY_AND_NIGHT}
"""Any other MCC's registers are known only from their reads."""


class Meter(NamedTuple):
    """A meter's time at a site. The day of an exchange is the old meter's last and the new meter's first."""

    first_day: date
    last_day: date
    serial: str


class Setup(NamedTuple):
    """A range of days with one meter and one MCC, and so one set of registers. Consecutive ranges share a day."""

    first_day: date
    last_day: date
    serial: str
    mcc: str
    is_nqh: bool


class Refit(NamedTuple):
    """The fitting or removal of a register."""

    day: date
    is_fitted: bool


def facts_at_read(dated_facts: list[DatedFacts], day: date) -> Facts | None:
    """Return the facts that apply to a read.

    On the day that a site leaves NQH metering, they are the day before's, since the read is the old meter's last.
    """
    facts = facts_on(dated_facts, day)
    return facts if facts is None or _is_nqh(facts) else facts_on(dated_facts, day - DAY) or facts


def fitted(dated_facts: Sequence[DatedFacts], seen: Collection[tuple[date, str]] = ()) -> list[Meter]:
    """Return a site's meters, in order. An exchange shows as a new serial number or, with none, a new kind of meter.

    `seen` are the dates and serial numbers of reads. They speak for the days on which the register has no number.
    """
    dated = [(s.first_day, s.facts.serial) for s in dated_facts if s.facts.serial]
    last_seen = {s.facts.serial: s.last_day for s in dated_facts}
    for day, serial in seen:
        if not any(s.facts.serial and s.first_day <= day <= s.last_day for s in dated_facts):
            dated.append((day, serial))
            last_seen[serial] = max(day, last_seen.get(serial, day))
    swaps = [
        now.first_day
        for was, now in pairwise(dated_facts)
        if was.facts.meter != now.facts.meter and not (was.facts.serial and now.facts.serial)
    ]
    first_seen = {serial: day for day, serial in sorted(dated, reverse=True)}
    meters = [Meter(date.min, FOREVER, "")]
    for day, serial in sorted(
        set(dated), key=lambda entry: (entry[0], last_seen[entry[1]], first_seen[entry[1]], entry[1])
    ):
        # A meter that was seen before the day of a swap is the one that is taken out.
        while swaps and (swaps[0] < day or (swaps[0] == day and serial != meters[-1].serial)):
            _exchange(meters, swaps.pop(0))
        if not same_meter(meters[-1].serial, serial):
            _exchange(meters, day)
        meters[-1] = meters[-1]._replace(serial=serial)
    for day in swaps:
        _exchange(meters, day)
    return meters


def _exchange(meters: list[Meter], day: date) -> None:
    meters[-1:] = [meters[-1]._replace(last_day=day), Meter(day, FOREVER, "")]


def setups(dated_facts: Sequence[DatedFacts], meters: Sequence[Meter]) -> list[Setup]:
    starts = {meter.first_day for meter in meters} | {
        now.first_day
        for was, now in pairwise(dated_facts)
        if (was.facts.mcc, _is_nqh(was.facts)) != (now.facts.mcc, _is_nqh(now.facts))
    }
    site_setups = []
    for first_day, last_day in pairwise([*sorted(starts), FOREVER]):
        facts = next((s.facts for s in dated_facts if s.last_day >= first_day), Facts())
        serial = next(meter.serial for meter in reversed(meters) if meter.first_day <= first_day)
        site_setups.append(Setup(first_day, last_day, serial, facts.mcc, _is_nqh(facts)))
    return site_setups


def setups_at(site_setups: Sequence[Setup], day: date, serial: str) -> list[Setup]:
    """Return the setups that a read may belong to: two on the day of a change, unless its serial number says which."""
    return [
        setup for setup in site_setups if setup.first_day <= day <= setup.last_day and same_meter(setup.serial, serial)
    ]


def refits(registers: Mapping[str, Sequence[Read]], dated_facts: Sequence[DatedFacts]) -> dict[str, list[Refit]]:
    """Return the days on which each of a site's registers was fitted or removed, by timeslot.

    A setup has the registers that are read in it. Until it is read, it has its MCC's, or else those of the one before.
    """
    if not dated_facts:
        return {timeslot: [] for timeslot in TIMESLOTS if timeslot in registers}
    seen = {(read.read_date, read.serial) for reads in registers.values() for read in reads if read.serial}
    site_setups = setups(dated_facts, fitted(dated_facts, seen))
    were_read = defaultdict(set)
    for timeslot, reads in registers.items():
        for read in reads:
            if len(matches := setups_at(site_setups, read.read_date, read.serial)) == 1:
                were_read[matches[0]].add(timeslot)
    has = frozenset(were_read[min(were_read)] if were_read else registers or {ALL_DAY})
    held, mcc = [], ""
    for setup in site_setups:
        if timeslots := frozenset(were_read.get(setup, ())):
            has = timeslots | (has & DAY_AND_NIGHT if timeslots & DAY_AND_NIGHT else frozenset())
        elif setup.mcc != mcc:
            has = MCC_TIMESLOTS.get(setup.mcc, has)
        held.append(has if setup.is_nqh else frozenset())
        mcc = setup.mcc
    return {
        timeslot: [
            Refit(setup.first_day, timeslot in now)
            for setup, (was, now) in zip(site_setups, pairwise([frozenset(TIMESLOTS), *held]), strict=True)
            if (timeslot in was) != (timeslot in now)
        ]
        for timeslot in TIMESLOTS
        if timeslot in registers or any(timeslot in timeslots for timeslots in held)
    }


def _is_nqh(facts: Facts) -> bool:
    return facts.metering in (NQH, NQH_MD)
