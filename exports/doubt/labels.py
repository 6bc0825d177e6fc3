"""Short labels for why a day is doubted, held, deemed or due nothing. `explanations` has the full sentences."""

from exports.doubt.rules import LikelyCause
from exports.rules import Reason

LIKELY: dict[int, str] = {
    LikelyCause.NO_GOOD_DATA: "lacking good data, too many to deem unasked: did the feed fail?",
    LikelyCause.FEED_OF_ZEROS: "in a feed that is nearly all zeros: is the feed empty?",
    LikelyCause.FEED_REPEATED: "in a feed that repeats the day before: was an old file sent again?",
    LikelyCause.TWICE: "at twice their registers: kW read as kWh?",
    LikelyCause.HALF: "at half their registers: kWh read as kW?",
    LikelyCause.TENFOLD: "at 10, 100 or 1,000 times their registers: a slipped decimal point?",
    LikelyCause.TENTH: "at a tenth, hundredth or thousandth of their registers: a slipped decimal point?",
    LikelyCause.NO_EXPORT: "at zero while their registers advanced: were the intervals lost?",
    LikelyCause.REGISTER_STILL: "exporting while their registers stood still: a register that lags?",
    LikelyCause.DISAGREES: "at odds with their registers in some other way",
    LikelyCause.STUCK: "at one value all day: a stuck meter?",
    LikelyCause.ABOVE_CONNECTION: "above what their connections could give: a wrong MEC, or wrong units?",
    LikelyCause.FEED_TOO_HIGH: "in a feed with many sites above their connections: a slipped decimal point?",
    LikelyCause.WRONG_FILE: "in a file that is too high on many of their other days: a slipped decimal point?",
    LikelyCause.REMOVED_METER: "read from a meter that has been removed: are the new meter's reads missing?",
}
"""Each label follows a number of sites, as in "12 sites at half their registers"."""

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
