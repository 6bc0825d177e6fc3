from datetime import date

from django.db import migrations


def add_scheme(apps, editor):
    apps.get_model("cssp", "Scheme").unscoped.using(editor.connection.alias).create(
        first_day=date(2020, 5, 1),
        last_day=date(2020, 7, 31),
        duos_groups=["DG5", "DG5B", "DG6", "DG6B"],
        direction="Covid-19 Supply Suspension due to Temporary Closure (WP0028)",
    )


class Migration(migrations.Migration):
    dependencies = [("cssp", "0001_initial")]
    operations = [migrations.RunPython(add_scheme, migrations.RunPython.noop)]
