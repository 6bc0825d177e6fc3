from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("register", "0002_final_rows"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="period",
            index=models.Index(condition=models.Q(("metering", "Unmetered")), fields=["mprn"], name="period_unmetered"),
        ),
    ]
