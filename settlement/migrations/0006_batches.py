from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("settlement", "0005_released_units")]

    operations = [
        migrations.RenameModel("Part", "Batch"),
        migrations.RenameField("Batch", "work", "run_key"),
        migrations.RenameField("Batch", "found", "sums"),
    ]
