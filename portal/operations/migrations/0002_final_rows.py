from django.db import migrations

from portal.store.guards import final_rows


class Migration(migrations.Migration):
    dependencies = [("operations", "0001_initial")]

    operations = [final_rows("operations_auditevent"), final_rows("operations_parametervalue")]
