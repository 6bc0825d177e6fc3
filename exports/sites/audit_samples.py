"""Random samples of NC6 installations for audit (WP0031 point 9). Anyone can draw a sample again to check it."""

import hashlib
import heapq
import struct
from collections.abc import Iterable, Iterator
from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from exports.models import Application, AuditSample, SampledSite, SiteEntitlement
from exports.sites import applications
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes, facts, queries
from portal.register.models import FactPeriod, in_force
from portal.store import locks

_MPRN = struct.Struct("<q")


def lot(seed: str, mprn: int) -> str:
    """Return a site's lot for a seed. The sites with the lowest lots are drawn."""
    return hashlib.sha256(f"{seed}:{mprn}".encode()).hexdigest()


def chosen(seed: str, mprns: Iterable[int], size: int) -> list[int]:
    return heapq.nsmallest(size, mprns, key=lambda mprn: lot(seed, mprn))


def population(sample: AuditSample) -> Iterator[int]:
    return (mprn for (mprn,) in _MPRN.iter_unpack(sample.population))


@transaction.atomic
def draw(first_day: date, last_day: date, size: int, seed: str, actor: str) -> AuditSample:
    """Draw a sample of today's microgeneration sites whose MEC began between two dates. A seed draws only one."""
    locks.lock("exports:sampling")
    locks.lock(changes.LOCK, shared=True)
    if earlier := AuditSample.unscoped.filter(seed=seed).first():
        return earlier
    today, is_micro = clock.today(), applications.AT_NC6_LIMIT
    for phases, under_kw in facts.MICROGENERATION_UNDER_KW.items():
        is_micro |= Q(phases=phases, mec_kw__lt=under_kw)
    micro = FactPeriod.unscoped.filter(in_force(today), is_micro, mprn=OuterRef("mprn"))
    installed = SiteEntitlement.unscoped.filter(
        in_force(today), Exists(micro), spell_began__range=(first_day, last_day)
    )
    mprns = list(installed.order_by("mprn").values_list("mprn", flat=True).iterator())
    if not mprns:
        raise Refusal(f"No microgeneration site's MEC began between {first_day} and {last_day}. Choose other dates.")
    drawn = chosen(seed, mprns, size)
    sample = AuditSample.unscoped.create(
        first_day=first_day,
        last_day=last_day,
        seed=seed,
        size=len(drawn),
        population_size=len(mprns),
        population=struct.pack(f"<{len(mprns)}q", *mprns),
        actor=actor,
    )
    now = queries.facts_on(drawn, today)
    began = dict(installed.filter(mprn__among=drawn).values_list("mprn", "spell_began"))
    processed = Application.unscoped.filter(mprn__among=drawn, state=Application.State.PROCESSED)
    references = dict(processed.order_by("id").values_list("mprn", "reference"))
    SampledSite.unscoped.bulk_create(
        SampledSite(
            sample=sample,
            position=position,
            mprn=mprn,
            mec_kw=now[mprn].mec_kw,
            phases=now[mprn].phases,
            valid_from=began[mprn] or today,
            reference=references.get(mprn, ""),
        )
        for position, mprn in enumerate(drawn, 1)
    )
    detail = f"{len(drawn):,} of {len(mprns):,} installations, seed {seed}"
    audit.record(actor, "Drew an audit sample", f"Sample {sample.pk}", detail, market=ROI)
    return sample
