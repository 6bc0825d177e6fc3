import re

from django.db import migrations, models

ROLES = {
    "Supplier user": "supplier",
    "Supplier administrator": "supplier-admin",
    "ESBN staff": "esbn",
    "MRSO": "mrso",
    "NIE staff": "nie",
    "Auditor (read-only)": "auditor",
    "Administrator": "admin",
}
BEFORE = re.compile(rf"From .*?@\S+, ({'|'.join(map(re.escape, ROLES))})(?:, ([A-Z0-9 ]+?))? to ", re.DOTALL)


def read_the_audit_trail(apps, schema_editor):
    """Recover earlier roles from each "Changed a user" entry. One that cannot be read leaves the role unknown."""
    past_role = apps.get_model("privacy", "PastRole")
    changes = apps.get_model("operations", "AuditEvent")._base_manager.filter(action="Changed a user")
    for at, username, detail in changes.order_by("id").values_list("at", "subject", "detail"):
        match = BEFORE.match(detail)
        role, supplier_ids = (ROLES[match[1]], match[2] or "") if match else ("", "")
        past_role.objects.create(username=username, until=at, role=role, supplier_ids=supplier_ids)


class Migration(migrations.Migration):
    dependencies = [("privacy", "0002_plain_names"), ("operations", "0001_initial")]

    operations = [
        migrations.CreateModel(
            name="PastRole",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("username", models.CharField(max_length=150)),
                ("until", models.DateTimeField()),
                ("role", models.CharField(blank=True, max_length=16)),
                ("supplier_ids", models.TextField(blank=True)),
            ],
        ),
        migrations.RunPython(read_the_audit_trail, migrations.RunPython.noop),
    ]
