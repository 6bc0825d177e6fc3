from django.db import migrations

from portal.store.guards import final_rows


class Migration(migrations.Migration):
    dependencies = [("unmetered", "0001_initial")]

    operations = [
        final_rows("unmetered_batch"),
        final_rows("unmetered_bill"),
        final_rows("unmetered_reversal"),
    ]
