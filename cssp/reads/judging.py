"""Keeps the stored verdicts on reads true, whenever a read, a meter's fact or a limit changes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from cssp import parameters
from cssp.models import NqhRead
from cssp.reads import answering, estimates
from cssp.rules import plausibility
from cssp.rules.chains import Candidate
from cssp.rules.plausibility import Verdict
from cssp.rules.reads import CUSTOMER, ESTIMATE
from cssp.suspensions import locking
from portal.access.scope import SCHEDULE
from portal.intake import effects
from portal.operations.parameters import Parameter
from portal.register import queries
from portal.register.changes import SiteChange
from portal.register.models import Period
from portal.register.timeline import Stretch, facts_on
from portal.store import bulk

WITHDRAWN = "MRSO has withdrawn the read."
_EFFECT = "Usage factors"
_SITES_A_BATCH = 5000


@dataclass
class Site:
    mprn: int
    stretches: list[Stretch]
    reads: list[NqhRead] = field(default_factory=list)
    """In order of receipt."""
    of_day: dict[date, list[NqhRead]] = field(default_factory=lambda: defaultdict(list))

    def add(self, read: NqhRead) -> None:
        self.reads.append(read)
        self.of_day[read.read_date].append(read)


class Sites:
    """Some sites and all their reads, held in memory. More reads can be added before they are judged."""

    def __init__(self, mprns: list[int]) -> None:
        stretches = queries.stretches(Period.unscoped.filter(mprn__among=mprns))
        self.by_mprn = {mprn: Site(mprn, stretches.get(mprn, [])) for mprn in mprns}
        for read in NqhRead.unscoped.filter(mprn__among=mprns).order_by("id"):
            self.by_mprn[read.mprn].add(read)
        self._multiple, self._assumed_mic = parameters.PLAUSIBLE_MULTIPLE.timeline(), parameters.ASSUMED_MIC.timeline()

    def judge(self) -> list[NqhRead]:
        """Saves every verdict and sends the answers. Returns the earlier reads that came to count, or ceased to."""
        new: list[NqhRead] = []
        changed, turned, answers = [], [], []
        spells, base_days = estimates.spells_of(self.by_mprn), parameters.BASE_PERIOD.timeline()
        for site in self.by_mprn.values():
            verdicts, news = self._verdicts(site), []
            for number, read in enumerate(site.reads):
                was, counted = Verdict(read.objection, read.meter, read.serial), read.counts
                read.objection, read.meter, read.serial = verdict = verdicts.get(number, was)
                if read.pk is None:
                    new.append(read)
                    news.append(read)
                elif verdict != was:
                    changed.append(read)
                    if read.counts != counted:
                        turned.append(read)
                        news.append(read)
            answers += answering.due(news, site.reads, site.stretches, spells[site.mprn], base_days)
        answering.send(answers)
        # In two steps, since a read may take the place of another, and only one a day may count.
        NqhRead.unscoped.filter(pk__among=[read.pk for read in changed]).update(objection="Being judged")
        fields = ["objection", "meter", "serial", "sender_id", "answer", "later_answer"]
        NqhRead.unscoped.bulk_update(changed, fields, batch_size=100)
        NqhRead.unscoped.bulk_create(new, batch_size=2000)
        for read in turned:
            effects.add(_EFFECT, f"Earlier reads that {'come' if read.counts else 'cease'} to count")
        return turned

    def _verdicts(self, site: Site) -> dict[int, Verdict]:
        """By each read's place in `site.reads`. An estimate and a barred read have none."""
        candidates, withdrawn = [], {}
        for number, read in enumerate(site.reads):
            if read.decision == NqhRead.Decision.WITHDRAWN:
                withdrawn[number] = Verdict(WITHDRAWN, read.meter, read.serial)
            elif read.source != ESTIMATE and not read.is_barred:
                day, facts = read.read_date, facts_on(site.stretches, read.read_date)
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
        return plausibility.judge(candidates, site.stretches) | withdrawn


def batches(mprns: Iterable[int]) -> Iterator[Sites]:
    return map(Sites, bulk.batched(sorted(mprns), _SITES_A_BATCH))


def judge_afresh(mprns: Iterable[int]) -> list[NqhRead]:
    """Call it in a transaction. Returns the reads that came to count, or ceased to."""
    locking.hold()
    return [read for sites in batches(mprns) for read in sites.judge()]


def judge_sites_of(reads: QuerySet[NqhRead]) -> int:
    """Judges afresh the sites of some reads, in a transaction a batch. Returns how many verdicts turned."""
    turned = 0
    for mprns in bulk.batched(sorted(_mprns_of(reads)), _SITES_A_BATCH):
        with transaction.atomic():
            turned += len(judge_afresh(mprns))
    return turned


def follow_register(sites: list[SiteChange], **kwargs: Any) -> None:
    moved = [site.mprn for site in sites if site.before and _of_meters(site.before) != _of_meters(site.after)]
    if moved and (mprns := _mprns_of(NqhRead.unscoped.filter(mprn__among=moved))):
        judge_afresh(mprns)


def follow_parameter(parameter: Parameter[Any], effective_from: date, **kwargs: Any) -> None:
    from cssp import tasks  # which imports this

    is_a_limit = parameter in (parameters.PLAUSIBLE_MULTIPLE, parameters.ASSUMED_MIC)
    if is_a_limit and NqhRead.unscoped.filter(read_date__gte=effective_from).exists():
        tasks.judge_reads.start(SCHEDULE, since=effective_from.isoformat())


def _of_meters(stretches: list[Stretch]) -> Mapping[date, tuple[object, ...]]:
    """The facts that bear on a verdict, by the day on which they change."""
    found, last = {}, None
    for first_day, _, facts in stretches:
        now = (facts.serial, facts.meter, facts.mcc, facts.metering, facts.mic_kva)
        if now != last:
            found[first_day] = last = now
    return found


def _mprns_of(reads: QuerySet[NqhRead]) -> list[int]:
    return [mprn for (mprn,) in bulk.fetch(reads.distinct(), "mprn")]
