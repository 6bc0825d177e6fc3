"""Applies the forms' checks to an uploaded file, so that an upload cannot do what a form would refuse."""

from collections.abc import Iterator
from datetime import date

from portal.market import clock
from portal.register import facts
from portal.register.changes import FactUpdate, SiteChange
from portal.register.facts import Facts
from portal.register.timeline import facts_on


def is_new(site: SiteChange) -> bool:
    """Return whether a site has no facts yet, or none since its load was undone. The forms' checks then
    do not apply.
    """
    return all(period.facts == Facts() for period in site.before)


def objections(site: SiteChange, update: FactUpdate, today: date) -> Iterator[tuple[str, str]]:
    """Yield the column and cause of each thing in an update that a form would refuse."""
    day, stated = update.effective_from, update.facts
    now, began = facts_on(site.after, day) or Facts(), site.before[0].first_day
    if day < began:
        yield "Effective From", f"this meter point's record begins on {clock.spoken(began)}"
    if "mec_kw" in stated and day < today:
        yield "MEC", "an MEC holds from the day that its form is processed. Only the market system's feed backdates one"
    if "mec_kw" in stated and (cause := too_large(now)):
        yield "MEC", cause
    if stated.get("meter") == facts.SMART and not now.serial:
        yield "Serial", "give the new smart meter's serial number"


def too_large(now: Facts) -> str:
    most = facts.MINIGENERATION_UP_TO_KW[now.phases]
    if not now.mec_kw or now.mec_kw <= most:
        return ""
    phases = "one phase" if now.phases == 1 else "three phases"
    return f"{now.mec_kw} kW is above minigeneration's {most} kW for {phases}"


def reasons_needed(update: FactUpdate, today: date) -> Iterator[str]:
    code = update.facts.get("non_participation")
    if code == facts.NTNP and update.effective_from < today:
        yield "a retrospective NTNP"
    if code in (facts.DEFERRED, facts.DEFERRED_BY_ESBN):
        yield "a code 04"
    if "smart_eligible" in update.facts:
        yield "a change of eligibility for a smart meter"
