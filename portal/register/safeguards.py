"""Applies the forms' checks to a file. An upload cannot do what a form would refuse."""

from collections.abc import Iterator
from datetime import date

from portal.market import clock
from portal.register import facts
from portal.register.changes import FactUpdate, SiteChange
from portal.register.facts import Facts
from portal.register.timeline import DatedFacts, facts_on

_ONE_PHASE_KW = facts.MINIGENERATION_UP_TO_KW[1]


def is_new(site: SiteChange) -> bool:
    """Return whether a site has no facts yet. No form then applies to it."""
    return all(period.facts == Facts() for period in site.before)


def objections(site: SiteChange, update: FactUpdate, today: date) -> Iterator[tuple[str, str]]:
    """Yield the column and cause of each thing in an update that a form would refuse."""
    day, stated = update.effective_from, update.facts
    now = facts_on(site.after, day) or Facts()
    if site.began and day < site.began:
        yield "Effective From", f"this meter point's record begins on {clock.spoken(site.began)}"
    if "mec_kw" in stated and day < today:
        yield "MEC", "an MEC applies from the day its form is processed. Only the market system's feed backdates one"
    if "mec_kw" in stated and (cause := too_large(now)):
        yield "MEC", cause
    if stated.get("meter") == facts.SMART and not now.serial:
        yield "Serial", "give the new smart meter's serial number"


def too_large(now: Facts) -> str:
    most = facts.MINIGENERATION_UP_TO_KW[now.phases]
    if not now.mec_kw or now.mec_kw <= most:
        return ""
    phases = "one phase" if now.phases == 1 else "three phases"
    return f"{facts.as_text(now.mec_kw)} kW is above minigeneration's {most} kW for {phases}"


def newly_too_large(site: SiteChange) -> list[DatedFacts]:
    """Return the first period of each size of MEC that a change leaves above minigeneration, and that was not there."""
    by_size: dict[object, DatedFacts] = {}
    for period in site.after:
        now = period.facts
        if now.mec_kw and now.mec_kw > _ONE_PHASE_KW and too_large(now):
            was = facts_on(site.before, period.first_day) or Facts()
            updates = (step.update for step in site.steps if step.update.effective_from <= period.last_day)
            is_now_stated = any(update.facts.get("phases") == "1" for update in updates)
            if (size := (now.mec_kw, now.phases)) != (was.mec_kw, was.phases) or is_now_stated:
                by_size.setdefault(size, period)
    return list(by_size.values())


def revived_ntnp(site: SiteChange) -> date | None:
    """Return the day on which an installation had ended an NTNP, if a change states that NTNP again."""
    for step in site.steps:
        if step.update.facts.get("non_participation") == facts.NTNP:
            day = step.update.effective_from
            since = [period for period in site.before if period.last_day >= day]
            end = next((period for period in since if period.facts.non_participation != facts.NTNP), None)
            if end and end is not since[0] and end.facts.meter == facts.SMART:
                now = facts_on(site.after, end.first_day) or Facts()
                if now.non_participation == facts.NTNP:
                    return end.first_day
    return None


def reasons_needed(update: FactUpdate, today: date) -> Iterator[tuple[str, str]]:
    """Yield the column and name of each thing in an update for which a form would ask a reason."""
    code = update.facts.get("non_participation")
    if code == facts.NTNP and update.effective_from < today:
        yield "Non Participation", "a retrospective NTNP"
    if code in (facts.DEFERRED, facts.DEFERRED_BY_ESBN):
        yield "Non Participation", "a code 04"
    if "smart_eligible" in update.facts:
        yield "Smart Eligible", "a change of eligibility for a smart meter"
