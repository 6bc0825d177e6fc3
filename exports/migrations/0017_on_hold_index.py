from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("exports", "0016_history")]

    operations = [
        migrations.AddIndex(
            model_name="openday",
            index=models.Index(
                condition=models.Q(("state", "doubted"), ("state", "held"), _connector="OR"),
                fields=["likely_cause", "read_date", "mprn", "state"],
                name="open_day_on_hold",
            ),
        ),
    ]
