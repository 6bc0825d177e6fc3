import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("exports", "0009_counting_indexes")]

    operations = [
        migrations.RenameModel("Portion", "Batch"),
        migrations.AlterField(
            "batch",
            "run",
            models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name="batches", to="exports.run"),
        ),
        migrations.RenameModel("Standing", "SiteEntitlement"),
        migrations.RenameIndex("siteentitlement", "entitlement_no_meter", old_name="standing_unmetered"),
        migrations.RenameIndex("siteentitlement", "entitlement_counted", old_name="standing_counted"),
        migrations.RenameModel("UndueDay", "NotDueDay"),
    ]
