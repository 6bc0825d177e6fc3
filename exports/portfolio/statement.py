"""A customer's statement: one site's export, on the days that the user supplied it. The layout is ours."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from exports.explanations.causes import Cause, cause_of
from exports.explanations.days import Site, Status
from exports.explanations.states import DayState
from exports.portfolio import customer_wording, holdings
from exports.portfolio.by_site import Figures
from exports.portfolio.due import ReportDates
from exports.reads import intervals
from exports.rules import Reason
from portal.market import clock, pdf
from portal.market.wording import counted
from portal.register.models import Supplier
from portal.reports.kinds import ReportRequest
from portal.web.tags import number, show

MOST_DAYS_LISTED = 100
"""The most days that a statement lists one by one. A longer statement lists months only."""
NOTE = (
    "Export is the electricity that you sent to the grid. Actual export was measured by your smart meter. Deemed "
    "export is an estimate, based on how much your connection is allowed to export, for a day that could not be "
    "measured. If a figure was corrected, the latest one is shown. This is not a bill."
)
NOTES_TITLE = "Days without an actual figure"


class Table(NamedTuple):
    """A table of text, which both the page and the PDF show."""

    title: str
    header: list[str]
    rows: list[list[str]]


@dataclass
class Statement:
    mprn: int
    causes: dict[date, Cause]
    """The cause of each day's state, in date order. It has every day that the statement covers."""
    suppliers: dict[str, list[clock.DateRange]]
    """Each supplier's name, with the dates on which it supplied the site."""
    issued: dict[date, holdings.IssuedDay]

    @property
    def own_days(self) -> list[date]:
        return list(self.causes)

    @property
    def particulars(self) -> list[tuple[str, str]]:
        suppliers = (
            name if len(self.suppliers) == 1 else f"{name} ({clock.spoken_spans(spans)})"
            for name, spans in self.suppliers.items()
        )
        total, without = self.total, len(self.causes) - len(self.issued)
        return [
            ("Meter point (MPRN)", str(self.mprn)),
            ("Period", clock.spoken_spans(clock.spans_of(self.own_days))),
            ("Supplier", ", ".join(suppliers)),
            ("Export", f"{_kwh(total.sum_w)} kWh on {counted(total.days, 'day')}" if total.days else "None recorded"),
            *([("Days with no figure", f"{without:,}")] if without else []),
            ("Statement date", clock.spoken(clock.today())),
        ]

    @property
    def months(self) -> dict[date, Figures]:
        by_month = {day.replace(day=1): Figures() for day in self.own_days}
        for day, issued in self.issued.items():
            by_month[day.replace(day=1)].add(issued.reason, 1, issued.sum_w)
        return by_month

    @property
    def total(self) -> Figures:
        return sum(self.months.values(), Figures())

    @property
    def by_month(self) -> Table:
        lines = [*((f"{month:%B %Y}", figures) for month, figures in self.months.items()), ("Total", self.total)]
        return Table(
            "By month",
            ["Month", "Actual days", "Actual kWh", "Deemed days", "Deemed kWh", "Total kWh"],
            [
                [name, f"{f.actual_days:,}", _kwh(f.actual_w), f"{f.deemed_days:,}", _kwh(f.deemed_w), _kwh(f.sum_w)]
                for name, f in lines
            ],
        )

    @property
    def exceptions(self) -> list[tuple[str, str]]:
        """Return a heading with a state and its dates, and a sentence, for each cause of a day that is not actual."""
        days = defaultdict(list)
        for day, cause in self.causes.items():
            if cause.state is not DayState.ACTUAL:
                days[cause.state, customer_wording.sentence(cause)].append(day)
        return [
            (f"{state.label}: {clock.spoken_spans(clock.spans_of(dates))}", sentence)
            for (state, sentence), dates in days.items()
        ]

    @property
    def by_day(self) -> Table | None:
        if len(self.causes) > MOST_DAYS_LISTED:
            return None
        rows = [
            [show(day), cause.state.label, _kwh(self.issued[day].sum_w) if day in self.issued else show(None)]
            for day, cause in self.causes.items()
        ]
        return Table("By day", ["Date", "Status", "Export kWh"], rows)

    def as_pdf(self) -> bytes:
        months, days = self.by_month, self.by_day
        story = [
            pdf.text("Export statement", pdf.TITLE),
            pdf.gap(),
            pdf.particulars(self.particulars),
            pdf.text(months.title, pdf.HEADING),
            pdf.figures([months.header, *months.rows], [0.2, *[0.16] * 5], bold=(0, -1)),
            pdf.text(NOTE, pdf.SMALL),
        ]
        if exceptions := self.exceptions:
            story.append(pdf.text(NOTES_TITLE, pdf.HEADING))
            for heading, sentence in exceptions:
                story += [pdf.text(heading, pdf.SUBHEADING), pdf.text(sentence)]
        if days:
            story += [pdf.text(days.title, pdf.HEADING), pdf.figures([days.header, *days.rows], [0.4, 0.3, 0.3])]
        return pdf.document(f"Export statement for {self.mprn}", story)


def build(site: Site, first_day: date, last_day: date) -> Statement | None:
    """Build a site's statement for some dates, or return None if the user supplied the site on none of them.

    Staff get the days of every supplier. A value counts if the user is registered for its day and holds it, so a day
    that is about to move away is left out.
    """
    dates = ReportDates(ReportRequest(site.scope, first_day, last_day))
    supplied = defaultdict[str, list[date]](list)
    for first, last, supplier_id, *_ in site.entitlements:
        if supplier_id and site.may_name(supplier_id):
            for day in clock.days(max(first, dates.first), min(last, dates.last)):
                supplied[supplier_id].append(day)
    if not supplied:
        return None
    own_days = sorted(day for days in supplied.values() for day in days)
    held = holdings.issued(site.scope, dates, site.mprn)
    issued = {day: held[day] for day in own_days if day in held}
    causes = {day.read_date: cause_of(site, day) for day in site.days(day for day in own_days if day not in held)}
    for day, (reason, _) in issued.items():
        causes[day] = Cause(Status.ACTUAL if reason == Reason.ACTUAL else Status.DEEMED, Reason(reason))
    names = dict(Supplier.objects.visible_to(site.scope).filter(pk__in=supplied).values_list("pk", "name"))
    suppliers = defaultdict[str, list[clock.DateRange]](list)
    for supplier_id, days in supplied.items():
        suppliers[names[supplier_id]] += clock.spans_of(days)
    return Statement(site.mprn, dict(sorted(causes.items())), dict(suppliers), issued)


def _kwh(sum_w: int) -> str:
    return number(intervals.kwh(sum_w), 4)
