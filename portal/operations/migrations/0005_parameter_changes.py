import django.db.models.deletion
import django.db.models.manager
import django.utils.timezone
from django.db import migrations, models

from portal.store.guards import final_rows


class Migration(migrations.Migration):
    dependencies = [
        ("operations", "0004_outbox"),
    ]

    operations = [
        migrations.CreateModel(
            name="ParameterChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("author", models.CharField(max_length=150)),
                ("drafted_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("discarded_by", models.CharField(blank=True, max_length=150)),
                ("market", models.CharField(blank=True, max_length=3)),
                ("name", models.CharField(max_length=60)),
                ("title", models.CharField(max_length=100)),
                ("old_value", models.CharField(max_length=60)),
                ("value", models.CharField(max_length=60)),
                ("effective_from", models.DateField()),
                ("last_day", models.DateField()),
                ("reason", models.TextField()),
                ("effect", models.JSONField()),
                (
                    "entry",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="change",
                        to="operations.parametervalue",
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
            name="ParameterApproval",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("approver", models.CharField(max_length=150)),
                ("approved_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("job_id", models.BigIntegerField(null=True)),
                (
                    "change",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="approval",
                        to="operations.parameterchange",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        final_rows(
            "operations_parameterchange", ["name", "old_value", "value", "effective_from", "reason", "effect", "author"]
        ),
        final_rows("operations_parameterapproval"),
    ]
