from django.db import migrations

from portal.store.guards import final_rows


class Migration(migrations.Migration):
    dependencies = [("cssp", "0002_first_scheme")]
    operations = [final_rows("cssp_creditnote"), final_rows("cssp_creditline")]
