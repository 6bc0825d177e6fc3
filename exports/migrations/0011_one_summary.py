"""Adds to the suppliers' totals the two figures that only `DayCount` had."""

from typing import Any

from django.db import migrations, models
from django.db.models import Sum


def fill_first_issues(apps: Any, editor: Any) -> None:
    """Work the new figures out from the issued site-days, which both tables only summarise."""
    issued, totals = (apps.get_model("exports", name)._base_manager for name in ("SiteDay", "SupplierTotal"))
    for day in list(totals.values_list("read_date", flat=True).distinct()):
        groups = issued.filter(read_date=day).values_list("supplier_id", "reason")
        for supplier_id, reason, sum_w, mec_units in list(groups.annotate(Sum("sum_w"), Sum("mec_units"))):
            total = totals.filter(read_date=day, supplier_id=supplier_id, reason=reason)
            total.update(first_w=sum_w, first_mec_units=mec_units)


class Migration(migrations.Migration):
    dependencies = [("exports", "0010_plain_names")]

    operations = [
        migrations.AddField("suppliertotal", "first_w", models.BigIntegerField(default=0), preserve_default=False),
        migrations.AddField(
            "suppliertotal", "first_mec_units", models.BigIntegerField(default=0), preserve_default=False
        ),
        migrations.RunPython(fill_first_issues, migrations.RunPython.noop),
    ]
