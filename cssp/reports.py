"""The `usage-factors` report."""

from django.urls import reverse

from cssp.reads import factor_report
from cssp.views import audience
from portal.market.parties import ROI
from portal.reports.kinds import ReportKind
from portal.web.columns import Col

USAGE_FACTORS = ReportKind(
    name="usage-factors",
    title="Usage factors",
    description=(
        "Each NQH register's Actual (AUF) and Estimated (EUF) Usage Factors, with the dates on which they apply. "
        "A factor marked CV19 was set by a suspension. A supplier sees only the days on which it held the site."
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
    empty="There are no usage factors yet. A site gets its first when it has two plausible reads, or is suspended.",
)
