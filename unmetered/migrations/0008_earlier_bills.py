"""Let a bill be an earlier system's, which has no file and can be changed until go-live."""

import django.db.models.deletion
from django.db import migrations, models

from portal.store.guards import final_rows

guard = final_rows("unmetered_bill")


class Migration(migrations.Migration):
    dependencies = [("unmetered", "0007_rename_batch_issuance")]

    operations = [
        migrations.AlterField(
            model_name="finding",
            name="concern",
            field=models.CharField(
                choices=[
                    ("calendar-gap", "calendar-gap"),
                    ("no-wattage", "no-wattage"),
                    ("no-inventory", "no-inventory"),
                    ("no-supplier", "no-supplier"),
                    ("not-loaded", "not-loaded"),
                    ("large-change", "large-change"),
                ],
                max_length=14,
            ),
        ),
        migrations.RunPython(guard.reverse_code, guard.code),
        migrations.AlterField(
            model_name="bill",
            name="file",
            field=models.OneToOneField(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="delivery.issuedfile"
            ),
        ),
        migrations.AddField(
            model_name="bill", name="is_provisional", field=models.BooleanField(db_default=False, default=False)
        ),
        migrations.AddConstraint(
            model_name="bill",
            constraint=models.CheckConstraint(
                condition=models.Q(("is_provisional", False), ("file", None), _connector="OR"),
                name="sent_bill_is_final",
            ),
        ),
        final_rows("unmetered_bill", when="NOT OLD.is_provisional"),
    ]
