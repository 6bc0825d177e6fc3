"""A user who chose emails of withdrawn days also gets those of replacements, whose withdrawals have no other notice."""

from django.db import migrations


def subscribe(apps, schema_editor):
    subscriptions = apps.get_model("notices", "Subscription").objects
    for one in subscriptions.filter(kind="withdrawn-days"):
        same = {"pace": one.pace, "last_notice_id": one.last_notice_id}
        subscriptions.get_or_create(user_id=one.user_id, kind="replacements", defaults=same)


class Migration(migrations.Migration):
    dependencies = [("notices", "0001_initial")]
    operations = [migrations.RunPython(subscribe, migrations.RunPython.noop)]
