"""The regulator's figures for a period. No document sets them out, so their definitions are ours."""

import io
from bisect import bisect_left
from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction
from statistics import median_low
from typing import Any, NamedTuple

from django.db.models import Count, Exists, OuterRef, Q, Sum

from exports import rules
from exports.doubt.labels import DEEMED_FOR
from exports.models import SiteEntitlement
from exports.portfolio import by_month, moved_days
from exports.reads import intervals
from exports.rules import Reason
from exports.runs.queues import WITHOUT_METER
from exports.sites import applications
from portal.market import clock
from portal.market.parties import MPRN_RANGES, NI
from portal.market.quantities import round_half_up
from portal.market.wording import counted
from portal.operations import cutover
from portal.register import facts
from portal.register.models import FactPeriod, in_force
from portal.register.visibility import until_changed
from portal.reports.kinds import ReportRequest

_BANDS = (30, 60, 90, 120, 180, 365)
"""The upper limit, in days, of each band of waiting times but the last."""


class Table(NamedTuple):
    title: str
    note: str
    header: list[str]
    rows: list[list[Any]]
    """Each row is a label, and then counts and decimals."""
    total: list[Any]


def tables(request: ReportRequest) -> list[Table]:
    """Return the regulator's four tables. The request's dates must have ended."""
    return [_by_class(request), _by_reason(request), _to_smart_meter(request), _next_day(request)]


def _summed(rows: list[list[Any]], width: int) -> list[Any]:
    return ["Total", *(sum(row[column] for row in rows) for column in range(1, width))]


def _by_class(request: ReportRequest) -> Table:
    generators = FactPeriod.objects.visible_to(request.scope).filter(
        in_force(request.last_day),
        ~Q(mprn__range=MPRN_RANGES[NI]),  # given ROI's range, SQLite would skip the index of sizes
        mec_kw__gt=facts.GENERATOR_REMOVED,
        mec_kw__lte=rules.MOST_MEC_KW,
        supplier_id__isnull=False,
    )
    generators = generators.exclude(metering__in=(facts.QH, facts.UNMETERED))
    # These are not cached, since processing an NC6 with the site's present MEC does not change the register.
    by_nc6 = {size[:2]: size[2] for size in _sizes(generators.filter(applications.AT_NC6_LIMIT))}
    sites, total_kw = Counter[str](), defaultdict[str, Decimal](Decimal)
    for phases, mec_kw, count in until_changed(_sizes(generators)):
        at_limit = by_nc6.get((phases, mec_kw), 0)
        for is_by_nc6, number in ((True, at_limit), (False, count - at_limit)):
            name = (facts.generation_class(mec_kw, phases, is_by_nc6) or "above minigeneration").capitalize()
            sites[name] += number
            total_kw[name] += mec_kw * number
    names = dict.fromkeys(["Microgeneration", "Minigeneration", *sites])
    rows = [[name, sites[name], round_half_up(total_kw[name])] for name in names]
    note = f"Sites in the scheme on {clock.spoken(request.last_day)}, according to today's register."
    total = ["Total", sites.total(), round_half_up(sum(total_kw.values()))]
    return Table("Sites and MEC by class", note, ["Class", "Sites", "MEC kW"], rows, total)


def _sizes(generators: Any) -> Any:
    return generators.values_list("phases", "mec_kw").annotate(Count("mprn"))


def _by_reason(request: ReportRequest) -> Table:
    held = by_month.totals(request).values_list("reason").annotate(**by_month.HELD)
    rows = [
        ["Actual" if reason == Reason.ACTUAL else f"Deemed: {DEEMED_FOR[reason]}", days, intervals.kwh(sum_w)]
        for reason, days, sum_w in sorted(held, key=lambda row: (row[0] != Reason.ACTUAL, row[0]))
        if days
    ]
    note = "Each issued site-day is counted once. A withdrawn day counts only if it was sent to another supplier."
    return Table("Export by reason", note, ["Reason", "Site-days", "Export kWh"], rows, _summed(rows, 3))


def _to_smart_meter(request: ReportRequest) -> Table:
    """Count eligible sites by their days from MEC to smart meter (WP0031 point 14), installed or still waiting."""
    # The bound on the reason lets the store use its partial index.
    without = SiteEntitlement.objects.visible_to(request.scope).filter(
        reason__gte=int(Reason.NO_ACCESS), reason__in=WITHOUT_METER
    )
    ended = without.filter(last_day__range=(request.first_day - clock.DAY, request.last_day - clock.DAY))
    smart_later = FactPeriod.unscoped.filter(
        mprn=OuterRef("mprn"), first_day__gt=OuterRef("last_day"), meter=facts.SMART
    )
    waits = list(ended.filter(Exists(smart_later)).values_list("mprn", "last_day", "spell_began"))
    smart = FactPeriod.unscoped.filter(Q(mprn__among={wait[0] for wait in waits}), meter=facts.SMART)
    smart_from = set(smart.values_list("mprn", "first_day"))
    took = [_age(began, last + clock.DAY) for mprn, last, began in waits if (mprn, last + clock.DAY) in smart_from]
    installed, waiting = Counter(bisect_left(_BANDS, days) for days in took), Counter[int]()
    for began, count in without.filter(in_force(request.last_day)).values_list("spell_began").annotate(Count("mprn")):
        waiting[bisect_left(_BANDS, _age(began, request.last_day))] += count
    names = [f"{least + 1} to {most}" for least, most in zip((-1, *_BANDS), _BANDS, strict=False)]
    rows = [[name, installed[n], waiting[n]] for n, name in enumerate([*names, f"Over {_BANDS[-1]}"])]
    note = "How long eligible sites waited for a smart meter, in days from the date of their MEC."
    if took:
        note += f" The median wait for a meter installed in the period was {counted(median_low(took), 'day')}."
    header = ["Days", "Installed in the period", "Still waiting at its end"]
    return Table("Days to a smart meter", note, header, rows, _summed(rows, 3))


def _age(spell_began: date | None, day: date) -> int:
    return (day - (spell_began or day)).days


def _next_day(request: ReportRequest) -> Table:
    if cutover_date := cutover.first_day():  # history does not say when a day was sent
        request = request._replace(first_day=max(request.first_day, cutover_date))
    months = defaultdict[date, list[int]](lambda: [0, 0, 0])
    withdrawn = moved_days.withdrawn_after_next_day_issue(request)
    by_date = by_month.totals(request).values_list("read_date")
    for day, held, first_next_day in by_date.annotate(held=by_month.HELD["days"], next_day=Sum("next_day_days")):
        counts, next_day = months[day.replace(day=1)], first_next_day - withdrawn[day]
        counts[:2] = counts[0] + next_day, counts[1] + held - next_day
    for (first, _), figures in by_month.months(request).items():
        months[first.replace(day=1)][2] = figures.waiting_days
    rows = [[f"{month:%b %Y}", *counts] for month, counts in sorted(months.items())]
    note = (
        "The share of site-days that were issued on the day after the read date. Days issued by a backfill count as "
        "later. A withdrawn day counts as issued only if it was sent to another supplier."
    )
    note += f" Dates before the cut-over on {clock.spoken(cutover_date)} are left out." if cutover_date else ""
    header = ["Month", "At D+1", "Later", "Not yet", "At D+1, %"]
    return Table("Issued at D+1", note, header, [_with_share(row) for row in rows], _with_share(_summed(rows, 4)))


def _with_share(row: list[Any]) -> list[Any]:
    every = sum(row[1:])
    return [*row, round_half_up(Fraction(100 * row[1], every), 2) if every else None]


def workbook(period: str, tables: list[Table]) -> bytes:
    """Return a workbook with a sheet for each table. All its text is the portal's own, so none is escaped."""
    import openpyxl
    from openpyxl.styles import Font

    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.worksheets[0])
    for table in tables:
        sheet = book.create_sheet(table.title)
        for row in ([f"{table.title}, {period}"], [table.note], [], table.header, *table.rows, table.total):
            sheet.append(row)
        for cell in (*sheet[1], *sheet[4], *sheet[sheet.max_row]):
            cell.font = Font(bold=True)
        for cell in (cell for row in sheet.iter_rows(min_row=5, min_col=2) for cell in row):
            places = -int(cell.value.as_tuple().exponent) if isinstance(cell.value, Decimal) else 0
            cell.number_format = f"#,##0.{'0' * places}".rstrip(".")
        for letter, width in zip("ABCDE", (58, 24, 24, 14, 14), strict=True):
            sheet.column_dimensions[letter].width = width
    book.save(file)
    return file.getvalue()
