"""The sentences that explain each `rules.Reason`, with its place in WP0031."""

from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from exports import rules
from exports.doubt.rules import ceiling_w
from exports.explanations.days import Day, Site, Status
from exports.models import OpenDay
from exports.rules import Due, Reason, Terms
from portal.market import clock
from portal.market.quantities import mec_text, thousandths


class Wording(NamedTuple):
    source: str
    """The place in WP0031. It is empty for a rule that is ours."""
    because: str
    remedy: str = ""
    """For a day that is not due, the change that would make later days due."""


_INSTALLED = "Export is due from the day that a smart meter is installed."
_FAILED = "point 36, scenario 3"
_DOUBTS = {
    Reason.REGISTER_DISAGREES: "the smart meter's half-hours and its export register {disagree} by too much",
    Reason.ABOVE_CONNECTION: "the day's mean power {is} above {mean} kW, more than the connection can export",
    Reason.PEAK_TOO_HIGH: "several half-hours {are} above {mean} kW, more than the connection can export",
    Reason.WRONG_FILE: "many of the meter's days in that file {are} above {mean} kW, so the file {looks} wrong",
    Reason.REMOVED_METER: "the only half-hours received {are} from a meter that had been removed",
    Reason.FEED_OF_ZEROS: "nearly every site's half-hours {are} zero on that date",
    Reason.FEED_REPEATED: "nearly every site's half-hours on that date {are} the same as the day before's, or zero",
    Reason.FEED_TOO_HIGH: "many sites' half-hours on that date {are} more than their connections can export",
}
_NOW = {"disagree": "disagree", "is": "is", "are": "are", "looks": "looks", "mean": "{mean}"}
_THEN = {"disagree": "disagreed", "is": "was", "are": "were", "looks": "looked", "mean": "{mean}"}
WORDING = {
    Reason.BEFORE_DAY_ONE: Wording("point 47", "the Clean Export Guarantee began only on {day_one} (Day 1)"),
    Reason.NOT_IN_ROI: Wording("Applicability", "this is a Northern Ireland meter point, which is outside the scheme"),
    Reason.NO_SUPPLIER: Wording(
        "point 31", "no supplier is registered for that day", "Export can be issued once a supplier is registered."
    ),
    Reason.NO_MEC: Wording(
        "points 2 to 6",
        "the site has no maximum export capacity (MEC) on that day",
        "Export can start on the day that ESB Networks processes the customer's NC6 or NC7 form, but not before.",
    ),
    Reason.GENERATOR_REMOVED: Wording(
        "point 29",
        "the generator is recorded as removed, with an MEC of 0.0000001",
        "Export can start again from the day that ESB Networks processes a new NC6 or NC7 form.",
    ),
    Reason.MEC_TOO_LARGE: Wording(
        "Applicability",
        f"the site's MEC of {{mec}} kW is above the minigeneration limit of {rules.MOST_MEC_KW} kW",
        "A site of this size has quarter-hourly metering, and its export is handled outside this portal.",
    ),
    Reason.QH_OR_UNMETERED: Wording(
        "Applicability",
        "the site is quarter-hourly (QH) or unmetered, so its export is handled outside this portal",
        "Export can be issued here if the site's metering changes to NQH.",
    ),
    Reason.NOT_REGISTERED: Wording("point 2", "the meter point is not in the register for that day"),
    Reason.DE_ENERGISED: Wording(
        "scenario 4, point 63", "the site is de-energised", "Export can start again from the day of re-energisation."
    ),
    Reason.NTNP: Wording(
        "points 15 and 16",
        "the customer has refused a smart meter, recorded as NTNP or code 02",
        "Export can start once ESB Networks ends the code. Installing the site's first smart meter also ends it.",
    ),
    Reason.DAY_OF_DE_ENERGISATION: Wording("scenario 4", "it is the day of de-energisation, which is always deemed"),
    Reason.DAY_OF_RE_ENERGISATION: Wording("scenario 5", "it is the day of re-energisation, which is always deemed"),
    Reason.DAY_OF_EXCHANGE: Wording("scenario 7", "one smart meter was exchanged for another on that day"),
    Reason.METERED: Wording("points 30 to 33", "the site has an MEC and a smart meter"),
    Reason.ACTUAL: Wording(
        "point 32, scenario 1", "every half-hour was received from the smart meter and passed validation"
    ),
    Reason.PARTIAL_DATA: Wording(_FAILED, "some half-hours were missing from the smart meter's data"),
    Reason.NEGATIVE_VALUE: Wording(_FAILED, "the smart meter's data had a negative half-hour"),
    Reason.IMPLAUSIBLE_VALUE: Wording(
        _FAILED, "the smart meter's data had a half-hour above {plausible} kW, the most that is plausible for its MEC"
    ),
    Reason.CONFLICTING_VALUES: Wording(_FAILED, "the smart meter's data gave two values for one half-hour"),
    Reason.NO_DATA: Wording(
        "point 36, scenario 2", "no data was received from the smart meter within {data_wait} days"
    ),
    Reason.AWAITING_DATA: Wording("scenario 2", "no data has been received from the smart meter yet"),
    Reason.AWAITING_REST_OF_DAY: Wording("", "the smart meter's data stops in mid-day, and the rest is still expected"),
    Reason.UNFINISHED: Wording(
        _FAILED,
        "the smart meter's data stopped in mid-day, and the rest was not received within {unfinished_wait} days",
    ),
    **{reason: Wording("", words.format(**_NOW)) for reason, words in _DOUBTS.items()},
    **{rules.DEEMED_AS[reason]: Wording(_FAILED, words.format(**_THEN)) for reason, words in _DOUBTS.items()},
    Reason.DEEMED_IN_LOST_STORE: Wording(
        "", "it is marked as deemed in a 344 that was recovered after a restore, which gives no reason"
    ),
    Reason.DEEMED_BY_EARLIER_SYSTEM: Wording(
        "", "it is marked as deemed in the earlier system's history, which gives no reason"
    ),
    Reason.INELIGIBLE: Wording("points 18 and 41", "the site is not eligible for a smart meter"),
    Reason.NO_ACCESS: Wording(
        "point 15", "ESB Networks had no access to install a smart meter, recorded as code 03", _INSTALLED
    ),
    Reason.EXCHANGE_DEFERRED: Wording(
        "point 15", "the meter exchange is deferred under code 04, and ESB Networks is not responsible", _INSTALLED
    ),
    Reason.SMART_METER_REMOVED: Wording(
        "scenario 6", "the smart meter was removed, and the site is eligible for another", _INSTALLED
    ),
    Reason.WAS_INELIGIBLE: Wording(
        "points 20 and 21",
        "no smart meter is installed yet, and deemed export began before the site was eligible for one",
    ),
    Reason.METER_OVERDUE: Wording("point 15", "no smart meter was installed within {meter_wait} days of the MEC"),
    Reason.AWAITING_METER: Wording(
        "points 14, 15 and 22",
        "the site is waiting for a smart meter, which ESB Networks has {meter_wait} days to install",
        _INSTALLED,
    ),
}

_BY_STAFF = "ESB Networks can also issue the day as it was read, or deem it."
_CLEARED_BY = {
    Reason.WRONG_FILE: f"A corrected file will release the day. {_BY_STAFF}",
    Reason.REMOVED_METER: "The day will be released when the current meter's reads are loaded.",
}

_LEADS = {
    Status.ACTUAL: "Actual export was issued for {day}",
    Status.DEEMED: "Deemed export was issued for {day}",
    Status.WITHDRAWN: "The export for {day} has been withdrawn. It was issued as {kind}",
    Status.WAITING: "Nothing has been issued yet for {day}",
    Status.HELD: "{day} is on hold. It would otherwise be deemed,",
    Status.DOUBTED: "{day} is on hold",
    Status.NEXT_RUN: "{Kind} export is due for {day}",
    Status.NEEDS_BACKFILL: "{Kind} export is due for {day}",
    Status.TO_COME: "{Kind} export will be due for {day}",
    Status.NOT_DUE: "No export is due for {day}",
}


def source(reason: Reason) -> str:
    return f"WP0031 {WORDING[reason].source}" if WORDING[reason].source else "the portal's own rule"


def mec_kw(mec_units: int) -> Decimal:
    return Decimal(mec_units) / rules.MEC_UNITS


@lru_cache(maxsize=1024)
def because(reason: Reason, mec_units: int, terms: Terms) -> str:
    return WORDING[reason].because.format(
        day_one=clock.spoken(terms.day_one),
        mec=mec_text(mec_kw(mec_units)),
        plausible=thousandths(rules.plausible_w(mec_units, terms)),
        mean=thousandths(ceiling_w(mec_units, terms)),
        unfinished_wait=terms.unfinished_wait_days,
        data_wait=terms.data_wait_days,
        meter_wait=terms.meter_wait_days,
    )


def kind(reason: Reason) -> str:
    return {Due.ACTUAL: "Actual", Due.DEEMED: "Deemed"}.get(reason.due, "Metered")


def sentence(day: Day, terms: Terms, is_decided: bool = False) -> str:
    """Say what a day got and why. `terms` are the parameters that decided it, and `is_decided` says that staff did."""
    if day.is_history:
        issued = f"The earlier system issued {kind(day.reason).lower()} export for {clock.spoken(day.read_date)}"
        return f"{issued}{'' if day.holder else ', and it has since been withdrawn'}. The portal loaded it as history."
    if day.status == Status.NOT_IN_HISTORY:
        return f"{clock.spoken(day.read_date)} is before the cut-over, and the loaded history has no value for it."
    has_no_value = day.reason.due is Due.WAITING or day.reason in rules.MISSING_DATA
    if day.status == Status.NEEDS_BACKFILL and has_no_value:
        lead = _LEADS[Status.WAITING]
    else:
        lead = _LEADS[Status.DOUBTED if day.reason in rules.WRONG_FEED else day.status]
    lead = lead.format(Kind=kind(day.reason), kind=kind(day.reason).lower(), day=clock.spoken(day.read_date))
    if day.reason == Reason.ACTUAL and (day.is_accepted or is_decided):
        return f"{lead} because ESB Networks checked the meter data, which had been on hold, and accepted it as read."
    return f"{lead} because {because(day.reason, day.mec_units, terms)} ({source(day.reason)})."


def outlook(site: Site, day: Day) -> str:
    """Say what happens to a day next, or when a run of days that are due nothing will end."""
    if day.issued:
        return _coming_move(site, day)
    if day.status == Status.NOT_DUE:
        return _next_flow(site, day)
    if day.status == Status.WAITING:
        ends = rules.data_wait_ends if day.reason == Reason.AWAITING_DATA else rules.unfinished_wait_ends
        last = clock.spoken(ends(day.read_date, day.terms))
        return f"The day will be issued once its data is received. Otherwise the run of {last} will deem it."
    if day.status == Status.DOUBTED:
        last = clock.spoken(rules.data_wait_ends(day.read_date, day.terms))
        remedy = _CLEARED_BY.get(
            day.reason, f"A corrected file or a later register read can release the day. {_BY_STAFF}"
        )
        return f"{remedy}{f' Otherwise the run of {last} will deem it.' if day.is_covered else ''}"
    if day.status == Status.HELD and day.reason in rules.WRONG_FEED:
        return (
            "The feed looks wrong throughout this date. "
            "The day stays on hold until a corrected file is loaded or ESB Networks makes a decision."
        )
    if day.status == Status.HELD:
        return (
            "So many sites had no usable meter data that the feed may have failed. A deemed value is final, so the "
            "day stays on hold until good data is received or ESB Networks decides to deem it."
        )
    if day.status == Status.NOT_IN_HISTORY:
        return (
            "If the earlier system issued this day, ESB Networks can load that history. If the day was never issued, "
            "ESB Networks can run a backfill to issue it."
        )
    if day.status == Status.NEEDS_BACKFILL:
        has_no_data = day.reason.due is Due.WAITING or day.reason in rules.MISSING_DATA
        caveat = " With no usable data, it is deemed only if staff choose that." if has_no_data else ""
        first_day = clock.spoken(site.coverage.first_day)
        return f"Daily runs start from {first_day}, so ESB Networks must run a backfill to issue this day.{caveat}"
    if day.status == Status.TO_COME:
        return f"The day has not ended, so it cannot be issued before {clock.spoken(day.read_date + clock.DAY)}."
    released = "ESB Networks has released the day. " if day.open_state == OpenDay.State.RELEASED else ""
    may_be_actual = day.reason in rules.METERED_REASONS and day.reason.due is Due.DEEMED
    as_actual = ", as actual if good data is received first" if may_be_actual else ""
    return f"{released}The next run will issue this day{as_actual}."


def party(site: Site, supplier_id: str | None) -> str:
    return supplier_id if supplier_id and site.may_name(supplier_id) else "another supplier"


def _coming_move(site: Site, day: Day) -> str:
    if day.holder == day.rightful_recipient:
        return ""
    steps = [
        *([f"withdraw it from {party(site, day.holder)}"] if day.holder else []),
        *([f"send the same values to {party(site, day.rightful_recipient)}"] if day.rightful_recipient else []),
    ]
    return f"The register has changed, so the next run will {' and '.join(steps)}."


def _next_flow(site: Site, day: Day) -> str:
    last = day
    for point in sorted(p for p in site.turning_points(site.entitlements) if p > day.read_date and site.shows(p)):
        last = site.day(point)
        if last.reason_in_register.due is not Due.NOTHING:
            return _flow_from(point, last, site.today)
    return WORDING[last.reason].remedy


def _flow_from(start: date, first: Day, today: date) -> str:
    reason, when = first.reason_in_register, clock.spoken(start)
    if reason == Reason.METER_OVERDUE and start > today:
        return f"Deemed export starts on {when} unless a smart meter is installed first."
    verb = "starts" if start >= today else "started"
    if reason == Reason.DAY_OF_RE_ENERGISATION:
        return f"Export {verb} again on {when}, the day of re-energisation."
    return f"{kind(reason)} export {verb} on {when}, because {because(reason, first.mec_units, first.terms)}."
