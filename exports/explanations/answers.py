"""A day's full explanation, for "Explain a day" and the API. A supplier's names no other supplier or its files."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from exports import register_read_rules, rules
from exports.doubt.rules import Comparison, ceiling_w
from exports.explanations import sentences
from exports.explanations.causes import Cause, cause_of
from exports.explanations.days import Day, Site, Status
from exports.explanations.history import EarlierValue, History, IssueEvent
from exports.models import (
    DecidedDay,
    Decision,
    DoubtedRead,
    OpenDay,
    RegisterRead,
    Run,
)
from exports.reads import intervals
from exports.register_read_rules import Doubt
from exports.rules import Due, Reason, Terms
from exports.runs.queues import discrepancies
from portal.market import clock
from portal.market.quantities import fixed, mec_text, thousandths
from portal.market.wording import counted
from portal.register import descriptions, facts
from portal.register.timeline import facts_on

DOUBTS: dict[int, str] = {
    Doubt.REGISTER_RAN_BACKWARDS: "The register ran backwards",
    Doubt.REGISTER_LEAPT: "The register advanced implausibly far",
    Doubt.REGISTER_DISAGREES: "The register disagrees with the half-hours",
    Doubt.SERIAL_DIFFERS: "The reads have another serial number",
    Doubt.REGISTER_BEYOND_REACH: "The meter's first register read is implausibly high",
    Doubt.REGISTER_TOO_LOW: "The register reads less than its own day's export",
    Doubt.EXPORT_AT_NIGHT: "There is export at night",
    Doubt.ONE_VALUE_ALL_DAY: "Every half-hour has the same value",
}
_FACTS_READ = ("supplier_id", "metering", "meter", "serial", "smart_eligible", "non_participation", "energised")


@dataclass
class Answer:
    site: Site
    day: Day
    terms: Terms
    """The parameters that decided the day."""
    run: Run | None
    sendings: list[IssueEvent]
    earlier_values: list[EarlierValue]
    register_wh: int | None
    """The register read that was issued, if any."""
    notes: list[str]
    decision: Decision | None = None
    """The staff decision that settled the day, if any."""

    @property
    def cause(self) -> Cause:
        return cause_of(self.site, self.day)

    @property
    def sentence(self) -> str:
        return sentences.sentence(self.day, self.terms, self.decision is not None)

    @property
    def outlook(self) -> str:
        return sentences.outlook(self.site, self.day)

    @property
    def source(self) -> str:
        return "the earlier system" if self.day.is_history else sentences.source(self.day.reason)

    @property
    def version(self) -> int | None:
        """Return the version that the day's holder was sent, unless the holder is another supplier."""
        issued = self.day.issued
        return issued.version if issued and issued.holder_id and self.site.may_name(issued.holder_id) else None

    @property
    def mec_kw(self) -> Decimal | None:
        return sentences.mec_kw(self.day.mec_units) if self.day.mec_units else None

    @property
    def comparison(self) -> Comparison | None:
        """Return a doubted day's comparison with its register, unless that spans another supplier's days."""
        span = self.day.comparison if self.day.was_in_doubt else None
        return span if span and all(map(self.site.shows, clock.days(span.first_day, span.last_day))) else None

    @property
    def inputs(self) -> list[tuple[str, str]]:
        """Return the figures that decided the day, each with a label."""
        day, terms = self.day, self.terms
        figures = [("MEC", descriptions.value_in_words("mec_kw", self.mec_kw))]
        if day.issued and not self.cause.state.has_value:
            figures.append(("Export that was issued", f"{fixed(intervals.kwh(day.issued.sum_w))} kWh"))
        if day.is_history:  # the earlier system's inputs are not known
            return figures
        if day.reason in (Reason.AWAITING_METER, Reason.METER_OVERDUE):
            began = day.entitlement.spell_began if day.entitlement and day.reason == day.reason_in_register else None
            if began and self.site.shows(began):
                figures.append(("MEC recorded from", clock.spoken(began)))
            figures.append(("Time allowed to install a smart meter", counted(terms.meter_wait_days, "day")))
        if day.reason in rules.METERED_REASONS:
            figures.append(("Time allowed for missing data", counted(terms.data_wait_days, "day")))
            figures.append(
                ("Highest plausible half-hour", f"{thousandths(rules.plausible_w(day.mec_units, terms))} kW")
            )
        if day.was_in_doubt:
            figures.append(
                ("Validation limit for the connection", f"{thousandths(ceiling_w(day.mec_units, terms))} kW")
            )
        if span := self.comparison:
            dates = clock.spoken_spans([(span.first_day, span.last_day)])
            figures.append((f"Total of the half-hours for {dates}", f"{fixed(intervals.kwh(span.sum_w))} kWh"))
            figures.append(("Register advance for the same dates", f"{thousandths(span.advance_wh)} kWh"))
        if day.read:
            usable = [value for value in day.loaded_watts if value is not None]
            late = ", including late data" if day.has_late_data else ""
            figures.append(("Half-hours received", f"{len(usable)} of {len(day.loaded_watts)}{late}"))
            if usable:
                figures.append(("Highest half-hour received", f"{thousandths(max(usable))} kW"))
        if day.reason.due is Due.DEEMED and (watts := day.watts):
            capacity, export = facts.as_text(terms.capacity_factor_percent), facts.as_text(terms.export_factor_percent)
            product = f"{mec_text(self.mec_kw)} kW × {capacity} % capacity factor × {export} % export factor"
            figures.append(
                ("Deemed export (WP0031 point 42)", f"{product} = {thousandths(watts[0])} kW in every half-hour")
            )
        if self.register_wh is not None:
            figures.append(("Closing register read", f"{thousandths(self.register_wh)} kWh"))
        return figures

    @property
    def facts(self) -> list[tuple[str, str]]:
        """Return the facts that the register now holds for the day, each with a label."""
        now = facts_on(self.site.timeline, self.day.read_date)
        return (
            [(descriptions.NAMES[f], descriptions.value_in_words(f, getattr(now, f))) for f in _FACTS_READ]
            if now
            else []
        )


def answers(site: Site, dates: Iterable[date]) -> list[Answer]:
    """Return an answer for each of the dates that the user may see."""
    days = site.days(dates)
    issued = [day.read_date for day in days if day.issued]
    history = History(site, days)
    loaded_registers = set(site.rows(RegisterRead, issued).values_list("read_date", flat=True))
    doubts = defaultdict(list)
    for doubted in site.rows(DoubtedRead, issued):
        doubts[doubted.read_date].append(doubted)
    read_dates = [day.read_date for day in days]
    decided = {row.read_date: row for row in site.rows(DecidedDay, read_dates).select_related("decision")}
    differing = {
        row.read_date: row for row in discrepancies(site.scope).filter(read_date__among=issued, mprn=site.mprn)
    }
    explained = []
    for day in days:
        run, register_wh = history.run(day), history.register_wh(day)
        terms = site.terms_at(run.parameter_revision)(day.read_date) if run else day.terms
        notes = _notes(site, day, register_wh is not None, day.read_date in loaded_registers, doubts[day.read_date])
        if decision := _settling_decision(day, decided.get(day.read_date)):
            notes.insert(0, _decision_in_words(site, decision))
        if (row := differing.get(day.read_date)) and row.now_w is not None:
            now = fixed(intervals.kwh(row.now_w))
            notes.append(f"This day is listed as a discrepancy, because the latest data would now give it {now} kWh.")
        sendings, earlier = history.events(day), history.earlier_values(day)
        explained.append(Answer(site, day, terms, run, sendings, earlier, register_wh, notes, decision))
    return explained


def _settling_decision(day: Day, decided: DecidedDay | None) -> Decision | None:
    """Return the staff decision that settles a day. A decision lapses when better data comes before the run."""
    if decided is None:
        return None
    if decided.decision.as_actual:
        settled = day.issued.load_id == decided.load_id if day.issued else day.is_accepted
        return decided.decision if settled and day.reason == Reason.ACTUAL else None
    settled = bool(day.issued) or day.open_state == OpenDay.State.RELEASED
    return decided.decision if settled and day.reason.due is Due.DEEMED else None


def _decision_in_words(site: Site, decision: Decision) -> str:
    when = clock.spoken(decision.made_at.astimezone(clock.IRELAND).date())
    what = f"decided on {when} to {'issue the day as it was read' if decision.as_actual else 'deem the day'}."
    # One reason can be written for many suppliers' days.
    return f"{decision.actor} {what} {decision.reason}".strip() if site.scope.is_staff else f"ESB Networks {what}"


def _notes(site: Site, day: Day, has_345: bool, register_came: bool, doubts: list[DoubtedRead]) -> list[str]:
    if not day.issued:
        return []
    notes = []
    if day.issued.is_cancelled:
        notes.append("The day was withdrawn because no export was due. No supplier holds it, and it is not settled.")
    elif day.status == Status.WITHDRAWN:
        cause = day.moves[-1].get_cause_display()
        settled = ", but settlement counts it again" if day.rightful_recipient else ", and settlement leaves it out"
        notes.append(f"Cause of the withdrawal: {cause}. No supplier holds the day{settled}.")
    elif is_overtaken(day) and day.rightful_recipient and not day.is_history:
        notes.append(
            "The register or a parameter has changed since the day was issued. "
            "The issued value applies unless ESB Networks replaces it."
        )
    if day.has_late_data:
        is_actual = day.reason == Reason.ACTUAL
        effect = "is used only if the day is replaced" if is_actual else "never changes a deemed day (WP0031 point 40)"
        notes.append(f"Meter data was received after the day was issued. The late data {effect}.")
    if day.open_state == OpenDay.State.REGISTER_CAME:  # a read that was held back is to be judged again
        doubts = [doubted for doubted in doubts if doubted.doubt not in register_read_rules.HOLDING]
    if day.reason != Reason.ACTUAL:
        notes.append("No register read (345) is sent for a deemed day (WP0031 point 37).")
    elif day.is_history and not day.moves:
        notes.append("The earlier system was responsible for this day's register read (345).")
    elif not has_345 and day.holder and not any(doubted.doubt in register_read_rules.HOLDING for doubted in doubts):
        coming = "The next run will check the day's register read, and send the 345."
        missing = "The day's register read has not been received. The 345 will be sent when it is."
        notes.append(coming if register_came else missing)
    for doubted in doubts:
        # A detail can quote an earlier day's reading, which may be another supplier's.
        detail = f": {doubted.detail}" if site.scope.is_staff else ""
        is_held = doubted.doubt in register_read_rules.HOLDING
        effect = "The 345 is on hold for ESB Networks to check" if is_held else "This is a warning only"
        effect = effect if doubted.rejected_wh is None else "ESB Networks rejected the read, so no 345 is sent"
        notes.append(f"{DOUBTS[doubted.doubt]}{detail}. {effect}.")
    return notes


def is_overtaken(day: Day) -> bool:
    """Return whether an issued day would now be decided on other grounds."""
    was = Reason.METERED if day.reason in rules.METERED_REASONS else day.reason
    return was != day.reason_in_register or (day.entitlement is not None and day.entitlement.mec_units != day.mec_units)
