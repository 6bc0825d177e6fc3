"""Rename Batch to Issuance.

The triggers are dropped and made again, because they are named after their table, and SQLite may rebuild the bills.
"""

from django.db import migrations

from portal.store.guards import final_rows


def unguard(table):
    guard = final_rows(table)
    return migrations.RunPython(guard.reverse_code, guard.code)


class Migration(migrations.Migration):
    dependencies = [("unmetered", "0006_purged_originals")]

    operations = [
        unguard("unmetered_batch"),
        unguard("unmetered_bill"),
        migrations.RenameModel("Batch", "Issuance"),
        migrations.RenameField("bill", "batch", "issuance"),
        final_rows("unmetered_issuance"),
        final_rows("unmetered_bill"),
    ]
