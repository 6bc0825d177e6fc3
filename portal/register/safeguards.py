"""What the forms would not let a person do to a meter point, and so an upload does not either."""

from collections.abc import Iterator
from datetime import date

from portal.market import clock
from portal.register import facts
from portal.register.changes import SiteChange, Statement
from portal.register.facts import Facts
from portal.register.timeline import facts_on


def is_new(site: SiteChange) -> bool:
    """It has no facts yet, or none since the load that added it was undone. No form does that job."""
    return all(stretch.facts == Facts() for stretch in site.before)


def objections(site: SiteChange, statement: Statement, today: date) -> Iterator[tuple[str, str]]:
    """The column and cause of each."""
    day, stated = statement.effective_from, statement.facts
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


def reasons_needed(statement: Statement, today: date) -> Iterator[str]:
    code = statement.facts.get("non_participation")
    if code == facts.NTNP and statement.effective_from < today:
        yield "a retrospective NTNP"
    if code in (facts.DEFERRED, facts.DEFERRED_BY_ESBN):
        yield "a code 04"
    if "smart_eligible" in statement.facts:
        yield "a change of eligibility for a smart meter"
