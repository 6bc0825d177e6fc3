"""MRSO's cases about single sites: reports of an error, changes of supplier, cessation and readmission."""

from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef
from django.utils import timezone

from cssp import lock
from cssp.credits import review
from cssp.models import Case, Submission, Suspension
from cssp.rules.rows import format_date
from portal.access.scope import Scope
from portal.market import clock
from portal.market.parties import ROI
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import queries
from portal.register.changes import SiteChange
from portal.register.models import Change, FactPeriod
from portal.register.timeline import DatedFacts, facts_on


@transaction.atomic
def report(suspension: Suspension, detail: str, scope: Scope) -> Case:
    """Open a case for a supplier's report that a site should not have been included (WP0028, "Points to note")."""
    lock.hold()
    facts = queries.facts_on([suspension.mprn], clock.today()).get(suspension.mprn)
    holder = facts.supplier_id if facts else None
    reporter = holder if holder and holder in scope.supplier_ids else suspension.supplier_id
    if Case.unscoped.filter(suspension=suspension, reported_for=reporter, closed_at=None).exists():
        raise Refusal("This site has already been reported, and MRSO has not answered yet.")
    audit.record(scope.actor, "Reported a suspended site", suspension.mprn, detail, market=ROI)
    return Case.unscoped.create(
        suspension=suspension, kind=Case.Kind.REPORTED, reported_for=reporter, detail=detail, raised_by=scope.actor
    )


@transaction.atomic
def close(case_id: int, answer: str, actor: str, *, ceasing: bool) -> None:
    lock.hold()
    case = Case.unscoped.get(pk=case_id)
    if case.closed_at:
        raise Refusal("This case has already been closed.")
    if ceasing:
        cease(case.suspension_id, answer, actor)
    case.answer, case.closed_at = f"{'Ceased.' if ceasing else 'Left as it is.'} {answer}", timezone.now()
    case.save()
    audit.record(actor, "Closed a suspension case", case.suspension.mprn, case.answer, market=ROI)


@transaction.atomic
def cease(suspension_id: int, reason: str, actor: str) -> None:
    """End a suspension from today. The zero estimates that joining set cannot be undone."""
    lock.hold()
    suspension, today = Suspension.unscoped.get(pk=suspension_id), clock.today()
    if not suspension.is_running:
        raise Refusal("The site is no longer suspended, so there is nothing to cease.")
    suspension.ceased_on, suspension.last_day = today, today - clock.DAY
    suspension.save()
    review.after_waivers_change([suspension.mprn], today)
    audit.record(actor, "Ceased a suspension", suspension.mprn, reason, market=ROI)


def bar_to_readmission(suspension: Suspension) -> str:
    scheme, today = suspension.scheme, clock.today()
    if not scheme.first_day <= today <= scheme.last_day:
        return "The scheme is not running today."
    if Suspension.unscoped.filter(scheme=scheme, mprn=suspension.mprn, ceased_on=None).exists():
        return "The site is already suspended."
    return ""


@transaction.atomic
def readmit(suspension_id: int, reason: str, actor: str) -> Suspension:
    """Suspend a ceased site again from today (ours). The days since its cessation stay charged."""
    lock.hold()
    earlier, today = Suspension.unscoped.get(pk=suspension_id), clock.today()
    if bar := bar_to_readmission(earlier):
        raise Refusal(bar)
    facts = queries.facts_on([earlier.mprn], today).get(earlier.mprn)
    if facts is None or not facts.supplier_id:
        raise Refusal("The site has no supplier, so it cannot be readmitted.")
    if facts.duos_group not in earlier.scheme.duos_groups:
        raise Refusal(f"The scheme does not cover the site's DUoS group, {facts.duos_group or 'none'}.")
    if facts.cos_in_progress:
        raise Refusal("A change of supplier is in progress at the site.")
    audit.record(actor, "Readmitted a site", earlier.mprn, reason, market=ROI)
    return Suspension.unscoped.create(
        scheme=earlier.scheme,
        supplier_id=facts.supplier_id,
        mprn=earlier.mprn,
        metering=facts.metering,
        first_day=today,
        last_day=earlier.scheme.last_day,
        date_added=format_date(today),
        sent_210="N",
    )


# WP0028 cannot prevent a change of supplier at a suspended site, though CRU forbids one. So staff are told.


def alert_to_supplier_changes(change: Change, sites: list[SiteChange]) -> None:
    """Open a case for each suspended site whose supplier is changing."""
    Case.unscoped.bulk_create(
        Case(suspension=suspension, kind=Case.Kind.SUPPLIER_CHANGE, detail=detail, raised_by=change.actor)
        for suspension, detail in supplier_changes(sites)
    )


def supplier_changes(sites: list[SiteChange]) -> list[tuple[Suspension, str]]:
    """Return each suspension during which these changes move the site to another supplier, or begin to, with a
    description of the move.
    """
    known = {site.mprn: site for site in sites if site.before}
    moves = []
    for suspension in Suspension.unscoped.filter(mprn__among=known) if known else ():
        site = known[suspension.mprn]
        edges = {suspension.first_day, *(period.first_day for period in (*site.before, *site.after))}
        days = sorted(day for day in edges if suspension.first_day <= day <= suspension.last_day)
        if detail := _first_move(site, days):
            moves.append((suspension, detail))
    return moves


def _first_move(site: SiteChange, days: list[date]) -> str:
    states = [(day, _holding(site.before, day), _holding(site.after, day)) for day in days]
    for day, (was, _), (now, _) in states:
        if was != now:
            return f"The supplier changes from {was} to {now} on {clock.spoken(day)}."
    for day, (_, was_moving), (_, is_moving) in states:
        if is_moving and not was_moving:
            return f"A change of supplier is in progress from {clock.spoken(day)}."
    return ""


def _holding(dated_facts: list[DatedFacts], day: date) -> tuple[str, bool]:
    facts = facts_on(dated_facts, day)
    return (facts.supplier_id or "none", facts.cos_in_progress) if facts else ("none", False)


def alert_to_recorded_changes(submission: Submission) -> None:
    """Open a case for each site that has just joined, if the register already holds a later change of supplier."""
    moves = FactPeriod.unscoped.filter(
        mprn=OuterRef("mprn"), first_day__gt=OuterRef("first_day"), first_day__lte=OuterRef("last_day")
    ).exclude(supplier_id=submission.supplier_id)
    detail = "When the site joined, a change of supplier was already registered for a date during its suspension."
    Case.unscoped.bulk_create(
        Case(suspension=suspension, kind=Case.Kind.SUPPLIER_CHANGE, detail=detail, raised_by=submission.actor)
        for suspension in Suspension.unscoped.filter(Exists(moves), joined_by=submission)
    )
