"""The large tables are keyed by read date and then MPRN, so a day's work touches only that day's pages.

To read one site, name its dates: `filter(read_date__among=days, mprn=mprn)`.
"""

from exports.models._large import OfSiteDay
from exports.models.inputs import DayRead, LoadedDate, RegisterRead, ReplacedRead, Standing, UnmatchedReads
from exports.models.issued import Consignment, DayCount, IssuedRegister, Move, SiteDay, SupplierTotal, UndueDay
from exports.models.leftovers import DateToReview, Discrepancy, DoubtedRead, UnpaidDay
from exports.models.paperwork import Application, AuditSample, MeterDelay, SampledSite
from exports.models.runs import DecidedDay, Decision, OpenDay, Portion, Recheck, Run

__all__ = [
    "Application",
    "AuditSample",
    "Consignment",
    "DateToReview",
    "DayCount",
    "DayRead",
    "DecidedDay",
    "Decision",
    "Discrepancy",
    "DoubtedRead",
    "IssuedRegister",
    "LoadedDate",
    "MeterDelay",
    "Move",
    "OfSiteDay",
    "OpenDay",
    "Portion",
    "Recheck",
    "RegisterRead",
    "ReplacedRead",
    "Run",
    "SampledSite",
    "SiteDay",
    "Standing",
    "SupplierTotal",
    "UndueDay",
    "UnmatchedReads",
    "UnpaidDay",
]
