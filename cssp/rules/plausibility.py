"""The validation of all of a site's reads together, so that their order of arrival makes no difference (ours)."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from cssp.rules import chains, meters
from cssp.rules.chains import Candidate
from cssp.rules.meters import DAY_AND_NIGHT, Meter, Setup
from cssp.rules.reads import ACTUAL, ALL_DAY, CUSTOMER, TOO_MUCH, Read, implausibility, metering_objection, same_meter
from portal.register.timeline import DatedFacts

REPLACED = "A later file gave another reading for this date."
_OUTRANKED = "The register already has a read of that date."
_OTHER_METER = "The site had no meter of that serial number on that date. Is an exchange still to be recorded?"


class Verdict(NamedTuple):
    """The result of validating a read, with the meter that it was assigned to."""

    objection: str
    """Empty for a plausible read."""
    meter: int = 0
    serial: str = ""


def validate(reads: Sequence[Candidate], dated_facts: list[DatedFacts]) -> dict[int, Verdict]:
    """Return each read's verdict, keyed by its number. The registers of one customer's visit pass or fail together."""
    seen = {(read.read_date, read.serial) for read in reads if read.serial and read.source == ACTUAL}
    fitted = meters.fitted(dated_facts, seen)
    rejected = {
        read.number: Verdict(objection) for read, objection in _misfits(reads, dated_facts, fitted) if objection
    }
    visits = defaultdict(list)
    for read in sorted(reads, key=lambda read: (read.read_date, read.number), reverse=True):
        if read.visit is not None and not read.is_accepted:
            visits[read.read_date, read.visit].append(read)
    unrejected = [visit for visit in visits.values() if len(visit) > 1]
    verdicts = rejected
    while True:
        # One at a time and the latest first, since a bad visit may be all that is wrong with an earlier one.
        visit = next((visit for visit in unrejected if _objection_to(visit, verdicts)), None)
        if visit:
            unrejected.remove(visit)
            rejected |= dict.fromkeys((read.number for read in visit), Verdict(_objection_to(visit[::-1], verdicts)))
            verdicts = rejected
        elif verdicts is rejected:
            verdicts = dict(rejected)
            for timeslot in {read.timeslot for read in reads}:
                verdicts |= _register([r for r in reads if r.timeslot == timeslot and r.number not in rejected], fitted)
        else:
            return verdicts


def _objection_to(visit: list[Candidate], verdicts: dict[int, Verdict]) -> str:
    for read in visit:
        if (verdict := verdicts.get(read.number)) and verdict.objection not in ("", REPLACED, _OUTRANKED):
            return f"{read.timeslot}: {verdict.objection}"
    return ""


def _misfits(
    reads: Sequence[Candidate], dated_facts: list[DatedFacts], fitted: list[Meter]
) -> Iterator[tuple[Candidate, str]]:
    """Yield each read with the reason why it fits no meter or register that the site had, or "" if it fits."""
    has_customer_reads = any(read.source == CUSTOMER for read in reads)
    setups = meters.setups(dated_facts, fitted) if has_customer_reads else []
    known = {setup: _timeslots(setup, setups, reads) for setup in setups}
    for read in reads:
        objection = metering_objection(meters.facts_at_read(dated_facts, read.read_date), read.source)
        if not objection and read.serial and not _meters_of(read, fitted):
            objection = _OTHER_METER
        if not objection and read.source == CUSTOMER and not read.is_accepted:
            timeslots = {t for setup in meters.setups_at(setups, read.read_date, read.serial) for t in known[setup]}
            kin = DAY_AND_NIGHT if read.timeslot in DAY_AND_NIGHT else {ALL_DAY}
            if timeslots and not timeslots & kin:
                objection = f"The meter has no such register. It is read as {' and '.join(sorted(timeslots))}."
        yield read, objection


def _timeslots(setup: Setup, setups: list[Setup], reads: Sequence[Candidate]) -> frozenset[str]:
    """Return a setup's registers, from its actual reads, or else its MCC, or else most of its customer reads.

    On a tie between customer reads, the earlier wins.
    """
    within = [read for read in reads if meters.setups_at(setups, read.read_date, read.serial) == [setup]]
    if sure := frozenset(read.timeslot for read in within if read.source == ACTUAL or read.is_accepted):
        return sure
    if setup.mcc in meters.MCC_TIMESLOTS:
        return meters.MCC_TIMESLOTS[setup.mcc]
    by_date: dict[date, set[str]] = defaultdict(set)
    for read in sorted(within, key=lambda read: read.read_date):
        by_date[read.read_date] |= DAY_AND_NIGHT if read.timeslot in DAY_AND_NIGHT else {ALL_DAY}
    return next((kind for kind, _ in Counter(map(frozenset, by_date.values())).most_common(1)), frozenset())


def _meters_of(read: Candidate, fitted: list[Meter]) -> list[int]:
    """Return the indexes of the meters that a read may be of: two if it has no serial on the day of an exchange."""
    on_site = [n for n, meter in enumerate(fitted) if meter.first_day <= read.read_date <= meter.last_day]
    named = [n for n in on_site if read.serial and fitted[n].serial == read.serial]
    return named or [n for n in on_site if same_meter(fitted[n].serial, read.serial)]


def _register(reads: list[Candidate], fitted: list[Meter]) -> dict[int, Verdict]:
    """Return the verdicts on the reads of one register, meter by meter."""
    sure: dict[int, list[Candidate]] = defaultdict(list)
    unmarked: dict[int, list[Candidate]] = defaultdict(list)
    for read in reads:
        first, *others = _meters_of(read, fitted)
        (unmarked if others else sure)[first].append(read)
    verdicts = {}
    for n, meter in enumerate(fitted):
        if unmarked[n]:
            closing = chains.closing(sure[n], unmarked[n], sure[n + 1])
            sure[n] += closing
            sure[n + 1] += [read for read in unmarked[n] if read not in closing]
        chain = chains.longest(sure[n])
        plausible = {read.number for read in chain}
        for read in sure[n]:
            verdicts[read.number] = Verdict("" if read.number in plausible else _why_not(read, chain), n, meter.serial)
    return verdicts


def _why_not(read: Candidate, chain: list[Candidate]) -> str:
    """Return the objection to a read that is not in the plausible chain."""
    at = bisect_left(chain, read.read_date, key=lambda other: other.read_date)
    near = chain[max(at - 1, 0) : at + 2]
    neighbours = [Read(other.read_date, other.reading) for other in near]
    if objection := implausibility(Read(read.read_date, read.reading), neighbours, read.most_kw):
        return objection
    rival = next((other for other in near if other.read_date == read.read_date), None)
    if rival is None:
        return TOO_MUCH
    return REPLACED if rival.source == read.source and rival.number > read.number else _OUTRANKED
