from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("unmetered", "0002_final_rows"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="bill",
            index=models.Index(fields=["month", "supplier_id", "wh", "pence", "id"], name="bill_totals"),
        ),
    ]
