from django.db import migrations

from portal.store.guards import final_rows


class Migration(migrations.Migration):
    dependencies = [("exports", "0001_initial")]

    operations = [
        final_rows("exports_siteday"),
        final_rows("exports_issuedregister"),
        final_rows("exports_move"),
        final_rows("exports_auditsample"),
        final_rows("exports_sampledsite"),
    ]
