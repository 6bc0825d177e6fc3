"""The `usage-factors` report."""

from django.urls import reverse

from cssp.reads import factor_report
from cssp.views import audience
from portal.market.parties import ROI
from portal.reports.kinds import ReportKind
from portal.web.listing import Col

USAGE_FACTORS = ReportKind(
    name="usage-factors",
    title="Usage factors",
    description=(
        "Each NQH register's Actual (AUF) and Estimated (EUF) Usage Factors, with the days for which they stand. "
        "CV19 marks one that a suspension set. A supplier gets its own days only."
    ),
    readers=audience.READERS,
    market=ROI,
    columns=[
        Col("MPRN", "mprn", link=lambda row: reverse("register:meter-point", args=[row.mprn])),
        Col("Timeslot", "timeslot"),
        Col("Kind", "kind"),
        Col("From", "first_day"),
        Col("To", "last_day"),
        Col("kWh a Year", "kwh_a_year", places=3),
    ],
    rows=factor_report.rows,
    key=(),
    empty="No site has a usage factor yet. A register gets its first from two plausible reads, or by being suspended.",
)
