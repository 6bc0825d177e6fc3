"""The validation of stored reads, which is repeated whenever a read, a meter's facts or a limit changes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

from django.db import transaction
from django.db.models import QuerySet

from cssp import lock, parameters
from cssp.models import NqhRead
from cssp.reads import answers, estimates
from cssp.rules import plausibility
from cssp.rules.chains import Candidate
from cssp.rules.plausibility import Verdict
from cssp.rules.reads import CUSTOMER, ESTIMATE
from portal.intake import effects
from portal.register import queries
from portal.register.changes import SiteChange
from portal.register.models import FactPeriod
from portal.register.timeline import DatedFacts, facts_on
from portal.store import bulk

WITHDRAWN = "MRSO has withdrawn the read."
_EFFECT = "Usage factors"
_SITES_A_BATCH = 5000


@dataclass
class Site:
    """A site's facts and all of its reads."""

    mprn: int
    dated_facts: list[DatedFacts]
    reads: list[NqhRead] = field(default_factory=list)
    """The reads in order of receipt."""
    of_day: dict[date, list[NqhRead]] = field(default_factory=lambda: defaultdict(list))

    def add(self, read: NqhRead) -> None:
        self.reads.append(read)
        self.of_day[read.read_date].append(read)


class SiteBatch:
    """A batch of sites with all their reads, held in memory. More reads can be added before they are validated."""

    def __init__(self, mprns: list[int]) -> None:
        dated_facts = queries.dated_facts(FactPeriod.unscoped.filter(mprn__among=mprns))
        self.by_mprn = {mprn: Site(mprn, dated_facts.get(mprn, [])) for mprn in mprns}
        for read in NqhRead.unscoped.filter(mprn__among=mprns).order_by("id"):
            self.by_mprn[read.mprn].add(read)
        self._multiple, self._assumed_mic = parameters.PLAUSIBLE_MULTIPLE.timeline(), parameters.ASSUMED_MIC.timeline()

    def validate(self) -> list[NqhRead]:
        """Validate and save every read, and send the answers.

        Return the earlier reads that started or stopped counting.
        """
        new: list[NqhRead] = []
        changed, reclassified, due = [], [], []
        suspensions, base_days = estimates.suspension_dates(self.by_mprn), parameters.BASE_PERIOD.timeline()
        for site in self.by_mprn.values():
            verdicts, to_answer = self._verdicts(site), []
            for number, read in enumerate(site.reads):
                was, counted = Verdict(read.objection, read.meter, read.serial), read.counts
                read.objection, read.meter, read.serial = verdict = verdicts.get(number, was)
                if read.pk is None:
                    new.append(read)
                    to_answer.append(read)
                elif verdict != was:
                    changed.append(read)
                    if read.counts != counted:
                        reclassified.append(read)
                        to_answer.append(read)
            due += answers.due(to_answer, site.reads, site.dated_facts, suspensions[site.mprn], base_days)
        answers.send(due)
        # In two steps, since a read may take the place of another, and only one a day may count.
        NqhRead.unscoped.filter(pk__among=[read.pk for read in changed]).update(objection="Being judged")
        fields = ["objection", "meter", "serial", "sender_id", "answer", "later_answer"]
        NqhRead.unscoped.bulk_update(changed, fields, batch_size=100)
        NqhRead.unscoped.bulk_create(new, batch_size=2000)
        for read in reclassified:
            effects.add(_EFFECT, f"Earlier reads that become {'plausible' if read.counts else 'implausible'}")
        return reclassified

    def _verdicts(self, site: Site) -> dict[int, Verdict]:
        """Return each read's verdict, keyed by its index in `site.reads`. Estimates and barred reads get none."""
        candidates, withdrawn = [], {}
        for number, read in enumerate(site.reads):
            if read.decision == NqhRead.Decision.WITHDRAWN:
                withdrawn[number] = Verdict(WITHDRAWN, read.meter, read.serial)
            elif read.source != ESTIMATE and not read.is_barred:
                day, facts = read.read_date, facts_on(site.dated_facts, read.read_date)
                candidates.append(
                    Candidate(
                        number,
                        read.timeslot,
                        day,
                        read.reading,
                        read.source,
                        most_kw=((facts and facts.mic_kva) or self._assumed_mic(day)) * self._multiple(day),
                        serial=read.stated_serial,
                        is_accepted=read.decision == NqhRead.Decision.ACCEPTED,
                        visit=(read.answer_id or 0) if read.source == CUSTOMER else None,
                    )
                )
        return plausibility.validate(candidates, site.dated_facts) | withdrawn


def batches(mprns: Iterable[int]) -> Iterator[SiteBatch]:
    return map(SiteBatch, bulk.batched(sorted(mprns), _SITES_A_BATCH))


def revalidate(mprns: Iterable[int]) -> list[NqhRead]:
    """Validate the sites' reads again, in the caller's transaction. Return those that started or stopped counting."""
    lock.hold()
    return [read for sites in batches(mprns) for read in sites.validate()]


def revalidate_sites_of(reads: QuerySet[NqhRead]) -> int:
    """Validate every read at the sites of these reads again, with a transaction for each batch.

    Return how many started or stopped counting.
    """
    reclassified = 0
    for mprns in bulk.batched(sorted(_mprns_of(reads)), _SITES_A_BATCH):
        with transaction.atomic():
            reclassified += len(revalidate(mprns))
    return reclassified


def revalidate_changed_meters(sites: list[SiteChange]) -> None:
    """Validate a site's reads again after a change to the facts of its meter."""
    moved = [site.mprn for site in sites if site.before and _meter_facts(site.before) != _meter_facts(site.after)]
    if moved and (mprns := _mprns_of(NqhRead.unscoped.filter(mprn__among=moved))):
        revalidate(mprns)


def _meter_facts(dated_facts: list[DatedFacts]) -> Mapping[date, tuple[object, ...]]:
    """Return the facts that affect validation, keyed by the day on which they change."""
    by_day, last = {}, None
    for first_day, _, facts in dated_facts:
        current = (facts.serial, facts.meter, facts.mcc, facts.metering, facts.mic_kva)
        if current != last:
            by_day[first_day] = last = current
    return by_day


def _mprns_of(reads: QuerySet[NqhRead]) -> list[int]:
    return [mprn for (mprn,) in bulk.fetch(reads.distinct(), "mprn")]
