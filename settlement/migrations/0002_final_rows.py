from django.db import migrations

from portal.store.guards import final_rows

WHOLLY_FINAL = ["lossfactor", "day", "supplierday", "adjustment", "difference", "approval", "approvedday", "message"]
OF_RUN = ["id", "kind", "first_day", "last_day", "author", "drafted_at", "register_revision", "parameter_revision"]


class Migration(migrations.Migration):
    dependencies = [("settlement", "0001_initial")]

    operations = [*(final_rows(f"settlement_{name}") for name in WHOLLY_FINAL), final_rows("settlement_run", OF_RUN)]
