"""Short labels for why a day is doubted, held, deemed or due nothing. `explanations` has the full sentences."""

from typing import NamedTuple

from exports.doubt.rules import LikelyCause
from exports.rules import Reason


class Symptom(NamedTuple):
    label: str
    advice: str


_DECIMAL_POINT = "Check the file for a misplaced decimal point."
SYMPTOMS: dict[int, Symptom] = {
    LikelyCause.NO_GOOD_DATA: Symptom("Too many sites have no usable data", "Check whether the feed failed."),
    LikelyCause.FEED_OF_ZEROS: Symptom("Nearly all of the feed is zero", "Check whether an empty file was sent."),
    LikelyCause.FEED_REPEATED: Symptom("The feed repeats the day before", "Check whether an old file was sent again."),
    LikelyCause.FEED_TOO_HIGH: Symptom("The feed is too high at many sites", _DECIMAL_POINT),
    LikelyCause.TWICE: Symptom("Intervals are twice the register", "Check whether kW values were labelled as kWh."),
    LikelyCause.HALF: Symptom("Intervals are half the register", "Check whether kWh values were labelled as kW."),
    LikelyCause.TENFOLD: Symptom("Intervals are 10, 100 or 1,000 times the register", _DECIMAL_POINT),
    LikelyCause.TENTH: Symptom("The register is 10, 100 or 1,000 times the intervals", _DECIMAL_POINT),
    LikelyCause.NO_EXPORT: Symptom("Intervals are zero but the register rose", "Check whether intervals were lost."),
    LikelyCause.REGISTER_STILL: Symptom(
        "Intervals show export but the register did not move", "The next register read may clear this."
    ),
    LikelyCause.DISAGREES: Symptom("Intervals and register disagree", "Open a day to compare the two."),
    LikelyCause.STUCK: Symptom("Every interval has the same value", "Check whether the meter is stuck."),
    LikelyCause.ABOVE_CONNECTION: Symptom("Export is too high for the MEC", "Check the MEC, and the file's units."),
    LikelyCause.WRONG_FILE: Symptom("The meter's file is too high on many days", _DECIMAL_POINT),
    LikelyCause.REMOVED_METER: Symptom("The reads are from a removed meter", "Load the new meter's reads."),
}
"""What staff are told about each likely cause of a day on hold."""

CAUSES: dict[int, str] = {
    Reason.REGISTER_DISAGREES: "The intervals and the register disagree",
    Reason.ABOVE_CONNECTION: "More than the connection could give",
    Reason.FEED_OF_ZEROS: "The whole feed is zeros",
    Reason.FEED_REPEATED: "The whole feed repeats the day before",
    Reason.FEED_TOO_HIGH: "The whole feed is too high",
    Reason.PEAK_TOO_HIGH: "Half-hours above what the connection could give",
    Reason.WRONG_FILE: "Its file is too high on many of the meter's days",
    Reason.REMOVED_METER: "The reads are from a removed meter",
    Reason.BEFORE_DAY_ONE: "Before Day 1",
    Reason.NO_SUPPLIER: "No supplier is registered",
    Reason.NO_MEC: "No MEC",
    Reason.GENERATOR_REMOVED: "The generator is recorded as removed",
    Reason.MEC_TOO_LARGE: "The MEC is above minigeneration",
    Reason.QH_OR_UNMETERED: "Recorded as QH or unmetered",
    Reason.NOT_REGISTERED: "Not in the register",
    Reason.DE_ENERGISED: "De-energised",
    Reason.NTNP: "NTNP (code 02)",
    Reason.NO_ACCESS: "Recorded as a legacy meter, with no access (code 03)",
    Reason.EXCHANGE_DEFERRED: "Recorded as a legacy meter, with the exchange deferred (code 04)",
    Reason.SMART_METER_REMOVED: "The smart meter is recorded as removed",
    Reason.AWAITING_METER: "Recorded as a legacy meter, waiting for a smart one",
}

DEEMED_FOR: dict[int, str] = {
    Reason.DAY_OF_DE_ENERGISATION: "The day of de-energisation",
    Reason.DAY_OF_RE_ENERGISATION: "The day of re-energisation",
    Reason.DAY_OF_EXCHANGE: "The day of a meter exchange",
    Reason.PARTIAL_DATA: "Some half-hours were missing",
    Reason.NEGATIVE_VALUE: "A half-hour was negative",
    Reason.IMPLAUSIBLE_VALUE: "A half-hour was implausibly high",
    Reason.CONFLICTING_VALUES: "A half-hour had two values",
    Reason.NO_DATA: "No meter data came in time",
    Reason.UNFINISHED: "The meter's data stopped in mid-day",
    Reason.DEEMED_AS_REGISTER_DISAGREED: "The half-hours and the register disagreed",
    Reason.DEEMED_AS_ABOVE_CONNECTION: "The meter showed more than the connection could give",
    Reason.DEEMED_AS_FEED_OF_ZEROS: "The feed of meter data was empty",
    Reason.DEEMED_AS_FEED_REPEATED: "The feed of meter data repeated the day before",
    Reason.DEEMED_AS_FEED_TOO_HIGH: "The feed of meter data was too high",
    Reason.DEEMED_AS_PEAK_TOO_HIGH: "Some half-hours were more than the connection could give",
    Reason.DEEMED_AS_WRONG_FILE: "The meter's file was too high on many days",
    Reason.DEEMED_AS_REMOVED_METER: "The only meter data was from a removed meter",
    Reason.DEEMED_IN_LOST_STORE: "The reason was not kept",
    Reason.DEEMED_BY_EARLIER_SYSTEM: "Deemed by the earlier system",
    Reason.INELIGIBLE: "Not eligible for a smart meter",
    Reason.WAS_INELIGIBLE: "Was not eligible for a smart meter, and has none yet",
    Reason.METER_OVERDUE: "The smart meter is overdue",
}
