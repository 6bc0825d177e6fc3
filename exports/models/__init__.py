"""The tables of the export process.

The large tables are keyed by read date and then MPRN, so a day's work touches only that day's pages. To read one site,
name its dates: `filter(read_date__among=days, mprn=mprn)`.
"""

from exports.models.applications import Application, AuditSample, MeterDelay, SampledSite
from exports.models.base import SiteDayRow
from exports.models.doubt import DoubtedRead, UnpaidDay
from exports.models.inputs import DayRead, LoadedDate, RegisterRead, ReplacedRead, SiteEntitlement, UnmatchedReads
from exports.models.issued import (
    Consignment,
    IssuedRegister,
    Move,
    NotDueDay,
    Revision,
    SiteDay,
    SupplierTotal,
    UnmovedDay,
)
from exports.models.replacements import (
    DateToReview,
    Discrepancy,
    Replacement,
    ReplacementApproval,
    ReplacementDay,
    ReplacementTotal,
)
from exports.models.runs import Batch, DecidedDay, Decision, OpenDay, Recheck, Run

__all__ = [
    "Application",
    "AuditSample",
    "Batch",
    "Consignment",
    "DateToReview",
    "DayRead",
    "DecidedDay",
    "Decision",
    "Discrepancy",
    "DoubtedRead",
    "IssuedRegister",
    "LoadedDate",
    "MeterDelay",
    "Move",
    "NotDueDay",
    "OpenDay",
    "Recheck",
    "RegisterRead",
    "ReplacedRead",
    "Replacement",
    "ReplacementApproval",
    "ReplacementDay",
    "ReplacementTotal",
    "Revision",
    "Run",
    "SampledSite",
    "SiteDay",
    "SiteDayRow",
    "SiteEntitlement",
    "SupplierTotal",
    "UnmatchedReads",
    "UnmovedDay",
    "UnpaidDay",
]
