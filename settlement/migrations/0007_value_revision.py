from django.db import migrations, models

from portal.store.guards import final_rows

OF_RUN = ["id", "kind", "first_day", "last_day", "author", "drafted_at", "register_revision", "parameter_revision"]


class Migration(migrations.Migration):
    dependencies = [("settlement", "0006_batches")]

    operations = [
        migrations.AddField("Batch", "value_revision", models.BigIntegerField(db_default=0, default=0)),
        migrations.AddField("Run", "value_revision", models.BigIntegerField(db_default=0, default=0)),
        final_rows("settlement_run", [*OF_RUN, "value_revision"]),
    ]
