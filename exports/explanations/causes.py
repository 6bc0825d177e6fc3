"""The cause of a day's state, as calendars, reports and statements give it."""

from typing import NamedTuple

from exports.doubt.labels import CAUSES, DEEMED_FOR
from exports.explanations.days import Day, Site, Status
from exports.explanations.states import DayState
from exports.rules import Due, Reason

_STATES = {
    Status.ACTUAL: DayState.ACTUAL,
    Status.DEEMED: DayState.DEEMED,
    Status.WAITING: DayState.WAITING,
    Status.NEXT_RUN: DayState.WAITING,
    Status.NEEDS_BACKFILL: DayState.WAITING,
    Status.NOT_IN_HISTORY: DayState.WAITING,
    Status.WITHDRAWN: DayState.WAITING,
    Status.DOUBTED: DayState.ON_HOLD,
    Status.HELD: DayState.ON_HOLD,
    Status.TO_COME: DayState.NOT_DUE,
    Status.NOT_DUE: DayState.NOT_DUE,
}
_REASON_LABELS: dict[int, str] = {
    **CAUSES,
    **DEEMED_FOR,
    Reason.ACTUAL: "Every half-hour was received from the smart meter",
    Reason.AWAITING_DATA: "No meter data yet",
    Reason.AWAITING_REST_OF_DAY: "The meter's data stops in mid-day",
    Reason.NOT_IN_ROI: "A Northern Ireland meter point",
    Reason.NO_ACCESS: "No access to install a smart meter (code 03)",
    Reason.EXCHANGE_DEFERRED: "The meter exchange is deferred (code 04)",
    Reason.SMART_METER_REMOVED: "The smart meter was removed",
    Reason.AWAITING_METER: "No smart meter is installed yet",
    Reason.NTNP: "The customer has refused a smart meter (NTNP)",
}
_STATUS_LABELS = {
    Status.NEXT_RUN: "To be sent in the next run",
    Status.NEEDS_BACKFILL: "Before the daily runs began, so ESB Networks must run a backfill",
    Status.NOT_IN_HISTORY: "Before the cut-over, and not in the loaded history",
    Status.WITHDRAWN: "Withdrawn but due again, so ESB Networks must issue a replacement",
    Status.HELD: "So many sites had no usable meter data that the feed may have failed",
    Status.TO_COME: "The day has not ended",
}


class Cause(NamedTuple):
    """The cause of a day's state."""

    status: Status
    """WITHDRAWN here means a day that is due again, but that only a replacement can send."""
    reason: Reason | None = None
    """The rules' reason, or None if the status alone is the cause."""

    @property
    def state(self) -> DayState:
        return _STATES[self.status]

    @property
    def label(self) -> str:
        return _REASON_LABELS[self.reason] if self.reason else _STATUS_LABELS[self.status]


def cause_of(site: Site, day: Day) -> Cause:
    """Return the cause of a day's state. An issued day is actual or deemed only to a user who holds it."""
    if day.issued and not (day.holder and site.may_name(day.holder)):
        if day.reason_in_register.due is Due.NOTHING:
            return Cause(Status.NOT_DUE, day.reason_in_register)
        return Cause(Status.NEXT_RUN if day.rightful_recipient else Status.WITHDRAWN)
    is_wrong_feed = day.status == Status.HELD and day.reason.due is Due.WAITING
    return Cause(day.status, day.reason if is_wrong_feed or day.status not in _STATUS_LABELS else None)
