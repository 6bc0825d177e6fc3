from django.db import migrations

from portal.store.guards import final_rows


class Migration(migrations.Migration):
    dependencies = [("register", "0001_initial")]

    operations = [
        final_rows("register_change"),
        final_rows("register_entry"),
    ]
