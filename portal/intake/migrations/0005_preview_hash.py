from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("intake", "0004_unpacked")]

    operations = [migrations.RenameField("load", "seal", "preview_hash")]
