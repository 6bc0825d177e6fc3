"""Adds replacements, and has every issued date reviewed, since more now counts as a discrepancy."""

from typing import Any

import django.db.models.deletion
import django.db.models.manager
import django.utils.timezone
from django.db import migrations, models

from portal.store.guards import final_rows


def review_issued_dates(apps: Any, editor: Any) -> None:
    totals, queued = (apps.get_model("exports", name) for name in ("SupplierTotal", "DateToReview"))
    dates = totals._base_manager.values_list("read_date", flat=True).distinct()
    queued._base_manager.bulk_create([queued(read_date=day) for day in dates], ignore_conflicts=True)


class Migration(migrations.Migration):
    dependencies = [
        ("exports", "0013_revisions"),
    ]

    operations = [
        migrations.AlterField(
            model_name="discrepancy",
            name="cause",
            field=models.CharField(
                choices=[
                    ("late", "Meter data came late"),
                    ("read", "The meter data was corrected"),
                    ("mec", "The MEC was corrected"),
                    ("fact", "A fact of the meter point was corrected"),
                    ("rule", "A parameter was changed"),
                    ("stay", "A deemed value is never replaced with an actual one"),
                ],
                max_length=4,
            ),
        ),
        migrations.AlterField(
            model_name="run",
            name="kind",
            field=models.CharField(
                choices=[
                    ("daily", "Daily run"),
                    ("backfill", "Backfill"),
                    ("recovery", "Recovery"),
                    ("replace", "Replacement run"),
                ],
                max_length=8,
            ),
        ),
        migrations.CreateModel(
            name="Replacement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("author", models.CharField(max_length=150)),
                ("drafted_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("discarded_by", models.CharField(blank=True, max_length=150)),
                ("reason", models.TextField()),
                ("selection", models.JSONField()),
                ("checksum", models.CharField(max_length=64)),
                ("dates", models.JSONField()),
                (
                    "run",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="replacement",
                        to="exports.run",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="ReplacementApproval",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("approver", models.CharField(max_length=150)),
                ("approved_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("job_id", models.BigIntegerField(null=True)),
                (
                    "replacement",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="approval", to="exports.replacement"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ReplacementDay",
            fields=[
                ("supplier_id", models.CharField(max_length=3)),
                ("before_w", models.BigIntegerField()),
                ("after_w", models.BigIntegerField()),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "replacement",
                        "read_date",
                        "mprn",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("read_date", models.DateField()),
                ("mprn", models.BigIntegerField()),
                (
                    "cause",
                    models.CharField(
                        choices=[
                            ("late", "Meter data came late"),
                            ("read", "The meter data was corrected"),
                            ("mec", "The MEC was corrected"),
                            ("fact", "A fact of the meter point was corrected"),
                            ("rule", "A parameter was changed"),
                            ("stay", "A deemed value is never replaced with an actual one"),
                        ],
                        max_length=4,
                    ),
                ),
                ("reason", models.SmallIntegerField()),
                (
                    "replacement",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="exports.replacement",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name="ReplacementTotal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("supplier_id", models.CharField(max_length=3)),
                ("before_w", models.BigIntegerField()),
                ("after_w", models.BigIntegerField()),
                ("site_days", models.IntegerField()),
                ("first_day", models.DateField()),
                ("last_day", models.DateField()),
                (
                    "replacement",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="totals", to="exports.replacement"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
            managers=[
                ("unscoped", django.db.models.manager.Manager()),
            ],
        ),
        final_rows("exports_replacementapproval"),
        final_rows("exports_replacementday"),
        final_rows("exports_replacementtotal"),
        migrations.RunPython(review_issued_dates, migrations.RunPython.noop),
    ]
