from typing import Any

from django.db import migrations, models

from portal.store.guards import final_rows

KEY = ("run", "settlement_date", "supplier_id", "cause")
BY_SITE = ["run", "mprn", "supplier_id", "cause", "settlement_date", "sum_w"]


def subtotals_of(lines: str) -> list[Any]:
    """The table, filled for the runs that there are, and an index for listing the lines by site."""
    table, key = f"settlement_{lines}", "run_id, settlement_date, supplier_id, cause"
    return [
        migrations.CreateModel(
            name=f"{lines.title()}Subtotal",
            fields=[
                ("run", models.ForeignKey("settlement.run", models.PROTECT, db_index=False, related_name="+")),
                ("settlement_date", models.DateField()),
                ("supplier_id", models.CharField(max_length=3)),
                ("pk", models.CompositePrimaryKey(*KEY, blank=True, editable=False, primary_key=True, serialize=False)),
                ("cause", models.CharField(max_length=12)),
                ("site_days", models.IntegerField()),
                ("sum_w", models.BigIntegerField()),
            ],
            options={"abstract": False},
            managers=[("unscoped", models.Manager())],
        ),
        migrations.RunSQL(
            f"INSERT INTO {table}subtotal ({key}, site_days, sum_w) "
            f"SELECT {key}, COUNT(*), SUM(sum_w) FROM {table} GROUP BY {key}",
            migrations.RunSQL.noop,
        ),
        final_rows(f"{table}subtotal"),
        migrations.AddIndex(lines, models.Index(fields=BY_SITE, name=f"{lines}_by_site")),
    ]


class Migration(migrations.Migration):
    dependencies = [("settlement", "0002_final_rows")]

    operations = [*subtotals_of("adjustment"), *subtotals_of("difference")]
