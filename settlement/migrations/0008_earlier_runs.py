from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("settlement", "0007_value_revision")]

    operations = [
        migrations.CreateModel(
            name="EarlierRun",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("settlement_date", models.DateField()),
                (
                    "kind",
                    models.CharField(choices=[("M+4", "M+4"), ("M+13", "M+13"), ("adhoc", "Ad hoc")], max_length=5),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("settlement_date", "kind"), name="date_run_earlier_once")
                ]
            },
        ),
    ]
