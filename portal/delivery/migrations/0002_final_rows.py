from django.db import migrations

from portal.store.guards import final_rows

CONTENT = ["id", "key", "sha256", "size", "recipient", "market", "type", "name", "dated", "sequence", "description", "issued_at"]


class Migration(migrations.Migration):
    dependencies = [("delivery", "0001_initial")]
    operations = [final_rows("delivery_issuedfile", CONTENT)]
