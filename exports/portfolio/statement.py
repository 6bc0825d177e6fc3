"""A customer's statement: one site's export on those of some dates that are the user's own. The layout is ours."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from exports.doubt.labels import DEEMED_FOR
from exports.explanations.days import Site
from exports.portfolio import holdings, missing_export
from exports.portfolio.by_site import Figures
from exports.portfolio.due import ReportDates
from exports.reads import intervals
from exports.rules import Reason
from portal.market import clock, pdf
from portal.register.models import Supplier
from portal.reports.kinds import ReportRequest
from portal.web.tags import number, show

MOST_DAYS_LISTED = 100
"""The most days that a statement lists one by one. A longer statement lists months only."""
NOTE = (
    "Actual export is what the smart meter measured. Deemed export is worked out from the site's maximum export "
    "capacity, for a day with no good measurement. If a value was corrected, the latest one is shown. This "
    "is not a bill."
)
_OUTSIDE = "The site has no supplier, or no generator that the scheme covers"


class Table(NamedTuple):
    """A table of text, which both the page and the PDF show."""

    title: str
    header: list[str]
    rows: list[list[str]]


@dataclass
class Statement:
    mprn: int
    first_day: date
    last_day: date
    own_days: list[date]
    suppliers: list[str]
    issued: dict[date, holdings.IssuedDay]
    missing: dict[date, str]

    @property
    def particulars(self) -> list[tuple[str, str]]:
        rows = [("MPRN", str(self.mprn)), ("Dates", clock.spoken_spans([(self.first_day, self.last_day)]))]
        if len(self.own_days) < clock.day_count(self.first_day, self.last_day):
            rows.append(("Days covered", clock.spoken_spans(clock.spans_of(self.own_days)) or "None"))
        if self.suppliers:
            rows.append(("Supplier", ", ".join(self.suppliers)))
        total = self.total
        return [
            *rows,
            ("Export", f"{_kwh(total.sum_w)} kWh on {_days(total.days)}"),
            ("Days with no value", f"{len(self.missing):,}"),
            ("As it stood on", clock.spoken(clock.today())),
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
        """Return each cause of a day that is not actual, with its dates."""
        days = defaultdict(list)
        for day in self.own_days:
            if day in self.missing:
                days[f"No value. {self.missing[day]}"].append(day)
            elif (reason := self.issued[day].reason) != Reason.ACTUAL:
                days[f"Deemed. {DEEMED_FOR[reason]}"].append(day)
        return [(cause, clock.spoken_spans(clock.spans_of(dates))) for cause, dates in days.items()]

    @property
    def by_day(self) -> Table | None:
        if not 0 < len(self.own_days) <= MOST_DAYS_LISTED:
            return None
        rows = [
            [show(day), "Actual" if issued.reason == Reason.ACTUAL else "Deemed", _kwh(issued.sum_w)]
            if (issued := self.issued.get(day))
            else [show(day), "No value", show(None)]
            for day in self.own_days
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
            story.append(pdf.text("Days that are not actual", pdf.HEADING))
            for cause, dates in exceptions:
                story += [pdf.text(cause, pdf.STRONG), pdf.text(dates)]
        if days:
            story += [pdf.text(days.title, pdf.HEADING), pdf.figures([days.header, *days.rows], [0.4, 0.3, 0.3])]
        return pdf.document(f"Export statement for {self.mprn}", story)


def build(site: Site, first_day: date, last_day: date) -> Statement:
    """Build a site's statement for some dates.

    A day counts if the user is registered for it and holds it, so a day that is about to move away is left out.
    """
    request = ReportRequest(site.scope, first_day, last_day)
    dates = ReportDates(request)
    theirs = [
        (supplier_id, max(first, dates.first), min(last, dates.last))
        for first, last, supplier_id, *_ in site.entitlements
        if site.may_name(supplier_id) and max(first, dates.first) <= min(last, dates.last)
    ]
    own_days = [day for _, first, last in theirs for day in clock.days(first, last)]
    held = holdings.issued(site.scope, dates, site.mprn)
    issued = {day: held[day] for day in own_days if day in held}
    causes = missing_export.causes(request, dates, [site.mprn])[site.mprn]
    suppliers = Supplier.objects.visible_to(site.scope).filter(pk__in={one[0] for one in theirs if one[0]})
    without = {
        day: next((cause for cause, bits in causes.items() if bits & dates.bits(day, day)), _OUTSIDE)
        for day in own_days
        if day not in issued
    }
    return Statement(site.mprn, first_day, last_day, own_days, [one.name for one in suppliers], issued, without)


def _kwh(sum_w: int) -> str:
    return number(intervals.kwh(sum_w), 4)


def _days(count: int) -> str:
    return f"{count:,} day{'s' * (count != 1)}"
