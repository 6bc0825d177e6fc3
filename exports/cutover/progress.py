"""The dates for which history and meter reads are loaded, and those that still lack them."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Sum

from exports import parameters
from exports.models import LoadedDate, SupplierTotal
from exports.runs import coverage
from portal.cutover.processes import History
from portal.market import clock
from portal.market.wording import counted

MONTHS_WANTED = 13
"""Settlement's last run is M+13, so it needs this much history."""


def by_date(cutover_date: date) -> Iterator[History]:
    eve = cutover_date - clock.DAY
    loaded = coverage.dates_with_issues(date.min, eve)
    year, month = divmod(cutover_date.year * 12 + cutover_date.month - 1 - MONTHS_WANTED, 12)
    first_day = max(min([date(year, month + 1, 1), *loaded]), parameters.DAY_ONE.on(eve))
    count = SupplierTotal.unscoped.filter(read_date__lte=eve).aggregate(days=Sum("first_days", default=0))["days"]
    yield History(
        "issued-exports",
        clock.spans_of(loaded),
        clock.spans_of(set(clock.days(first_day, eve)).difference(loaded)),
        f"{counted(count, 'site-day is', 'site-days are')} loaded. Settlement needs the last {MONTHS_WANTED} months.",
    )
    with_reads = set(LoadedDate.objects.values_list("read_date", flat=True).distinct())
    yield History(
        "meter-reads",
        clock.spans_of(with_reads),
        clock.spans_of(set(loaded) - with_reads),
        "Days that were issued as actual can be compared only if their meter reads are loaded.",
        was_issued=False,
    )
