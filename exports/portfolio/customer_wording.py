"""The sentences that tell a customer why a day has its state. They use no codes and no staff words."""

from exports import rules
from exports.explanations.causes import Cause
from exports.explanations.days import Status
from exports.rules import Reason

_RECORDS = "ESB Networks' records show that"
_UNTIL_INSTALLED = "Export is counted from the day that a smart meter is installed."
_NOT_COVERED = "so your export is not covered by this statement."
_BEING_CHECKED = "The readings from your smart meter look wrong, and need to be checked before they can be used."
_FAILED_CHECKS = "The readings from your smart meter did not pass ESB Networks' checks."
_INCOMPLETE = "Some of the readings from your smart meter were missing."
_NO_REASON = "The reason is not on record."

BY_REASON = {
    Reason.BEFORE_DAY_ONE: "The Clean Export Guarantee had not yet begun.",
    Reason.NOT_IN_ROI: "The Clean Export Guarantee does not apply in Northern Ireland.",
    Reason.NO_SUPPLIER: f"{_RECORDS} your property was not registered with an electricity supplier.",
    Reason.NO_MEC: "ESB Networks had no record of a generator, such as solar panels, at your property. "
    "Export is counted from the day that ESB Networks processes the form for your generator.",
    Reason.GENERATOR_REMOVED: f"{_RECORDS} your generator had been removed.",
    Reason.MEC_TOO_LARGE: f"Your connection can export more than {rules.MOST_MEC_KW} kW, {_NOT_COVERED}",
    Reason.QH_OR_UNMETERED: f"Your property has a different kind of metering, {_NOT_COVERED}",
    Reason.NOT_REGISTERED: "ESB Networks had no record of your connection.",
    Reason.DE_ENERGISED: f"{_RECORDS} your electricity supply was disconnected.",
    Reason.NTNP: f"{_RECORDS} a smart meter was declined for your property, so no export is counted. "
    "Contact ESB Networks if that is wrong, or if you would now like a smart meter.",
    Reason.DAY_OF_DE_ENERGISATION: "Your electricity supply was disconnected during the day.",
    Reason.DAY_OF_RE_ENERGISATION: "Your electricity supply was reconnected during the day.",
    Reason.DAY_OF_EXCHANGE: "Your smart meter was replaced during the day.",
    Reason.METERED: "Your smart meter measures your export.",
    Reason.ACTUAL: "Your smart meter measured your export.",
    Reason.PARTIAL_DATA: _INCOMPLETE,
    Reason.UNFINISHED: _INCOMPLETE,
    Reason.NEGATIVE_VALUE: _FAILED_CHECKS,
    Reason.IMPLAUSIBLE_VALUE: _FAILED_CHECKS,
    Reason.CONFLICTING_VALUES: _FAILED_CHECKS,
    Reason.NO_DATA: "ESB Networks did not receive the readings from your smart meter in time.",
    Reason.AWAITING_DATA: "ESB Networks has not yet received the readings from your smart meter.",
    Reason.AWAITING_REST_OF_DAY: "ESB Networks has so far received only some of the readings from your smart meter.",
    **dict.fromkeys(rules.DOUBTED, _BEING_CHECKED),
    **dict.fromkeys(rules.DEEMED_AS.values(), _FAILED_CHECKS),
    **dict.fromkeys(rules.WRONG_FEED, "The readings from many smart meters look wrong, and need to be checked."),
    **dict.fromkeys(rules.DEEMED_FOR_FEED, "A fault affected the readings from many smart meters, including yours."),
    Reason.REMOVED_METER: "ESB Networks has so far received readings only from your old meter.",
    Reason.DEEMED_AS_REMOVED_METER: "ESB Networks received readings only from your old meter.",
    Reason.DEEMED_IN_LOST_STORE: _NO_REASON,
    Reason.DEEMED_BY_EARLIER_SYSTEM: _NO_REASON,
    Reason.INELIGIBLE: "Your property was not yet eligible for a smart meter, so your export could not be measured.",
    Reason.NO_ACCESS: f"ESB Networks could not get access to install a smart meter. {_UNTIL_INSTALLED}",
    Reason.EXCHANGE_DEFERRED: f"The installation of your smart meter was postponed. {_UNTIL_INSTALLED}",
    Reason.SMART_METER_REMOVED: "Your smart meter was removed. Export is counted again once a new one is installed.",
    Reason.WAS_INELIGIBLE: "Your property had become eligible for a smart meter, but did not have one yet.",
    Reason.METER_OVERDUE: "Your smart meter had not been installed yet, so your export could not be measured.",
    Reason.AWAITING_METER: "Your smart meter had not been installed yet. Export is counted once it is installed. "
    "If the installation is overdue, you get deemed export until then.",
}
BY_STATUS = {
    Status.NEXT_RUN: "ESB Networks is due to send your supplier the figure shortly.",
    Status.NEEDS_BACKFILL: "ESB Networks has not yet sent your supplier the figure.",
    Status.NOT_IN_HISTORY: "The figure is not available for this statement. Your supplier may already have it.",
    Status.WITHDRAWN: "The first figure was cancelled, and ESB Networks has not yet sent your supplier a new one.",
    Status.HELD: "Readings are missing or faulty for many smart meters, including yours, and need to be checked.",
    Status.TO_COME: "The day has not ended.",
}


def sentence(cause: Cause) -> str:
    return BY_REASON[cause.reason] if cause.reason else BY_STATUS[cause.status]
