from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("privacy", "0001_initial")]

    operations = [
        migrations.RenameModel("Look", "AccessRecord"),
        migrations.RenameModel("Mention", "MprnSet"),
        migrations.RenameField("MprnSet", "look_id", "record_id"),
    ]
