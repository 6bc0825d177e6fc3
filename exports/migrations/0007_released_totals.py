"""Fills the totals, and the list of undue days, from what a released store has issued."""

from collections import defaultdict
from datetime import date, timedelta
from typing import Any

from django.db import migrations
from django.db.models import Count, OuterRef, Subquery, Sum

FIGURES = ("sent_days", "sent_w", "withdrawn_days", "withdrawn_w", "first_days", "next_day_days")
DUE_NOTHING = (13, 14, 15, 16, 70, 71, 80)
"""The reasons for which a day is due nothing, but is not withdrawn."""
AWAITING_METER = 110


def fill_totals(apps: Any, editor: Any) -> None:
    issued, moves, files, totals = (
        apps.get_model("exports", name)._base_manager for name in ("SiteDay", "Move", "Consignment", "SupplierTotal")
    )
    rows: dict[tuple[date, str, int], list[int]] = defaultdict(lambda: [0] * len(FIGURES))

    def add(key: tuple[date, str, int], *figures: int) -> None:
        rows[key] = [before + more for before, more in zip(rows[key], figures, strict=True)]

    run_dates = dict(files.values_list("id", "run__run_date"))
    groups = issued.values_list("read_date", "supplier_id", "reason", "consignment_id")
    for day, supplier_id, reason, file_id, days, sum_w in groups.annotate(Count("mprn"), Sum("sum_w")):
        is_next_day = run_dates.get(file_id) == day + timedelta(1)
        add((day, supplier_id, reason), days, sum_w, 0, 0, days, days * is_next_day)
    its_day = issued.filter(read_date=OuterRef("read_date"), mprn=OuterRef("mprn"))
    values = [Subquery(its_day.values(name)) for name in ("reason", "sum_w")]
    for day, giver, taker, reason, sum_w in moves.values_list("read_date", "from_supplier_id", "to_supplier_id", *values):
        if giver:
            add((day, giver, reason), 0, 0, 1, sum_w, 0, 0)
        if taker:
            add((day, taker, reason), 1, sum_w, 0, 0, 0, 0)
    names = ("read_date", "supplier_id", "reason", *FIGURES)
    made = (totals.model(**dict(zip(names, (*key, *row), strict=True))) for key, row in rows.items())
    totals.bulk_create(made, batch_size=500)


def fill_undue_days(apps: Any, editor: Any) -> None:
    """To list too many does no harm, so each parameter is taken at the most that it has ever been."""
    issued, standings, totals, undue = (
        apps.get_model("exports", name)._base_manager for name in ("SiteDay", "Standing", "SupplierTotal", "UndueDay")
    )
    values = apps.get_model("operations", "ParameterValue")._base_manager

    def most(name: str, default: str, read: Any) -> Any:
        return max(map(read, [default, *values.filter(name=f"exports.{name}").values_list("value", flat=True)]))

    day_one = most("day_one", "2022-02-15", date.fromisoformat)
    wait_from, wait = most("meter_wait_from", "2024-08-28", date.fromisoformat), timedelta(most("meter_wait", "120", int))
    for day in list(totals.values_list("read_date", flat=True).distinct()):
        sites = issued.filter(read_date=day)
        if day >= day_one:
            then = standings.filter(first_day__lte=day, last_day__gte=day)
            waiting = then.filter(reason=AWAITING_METER, spell_began__gt=day - wait if day >= wait_from else date.min)
            sites = sites.filter(mprn__in=(then.filter(reason__in=DUE_NOTHING) | waiting).values("mprn"))
        made = (undue.model(read_date=day, mprn=mprn) for mprn in sites.values_list("mprn", flat=True))
        undue.bulk_create(made, batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("exports", "0006_totals"), ("operations", "0001_initial")]

    operations = [
        migrations.RunPython(fill_totals, migrations.RunPython.noop),
        migrations.RunPython(fill_undue_days, migrations.RunPython.noop),
    ]
