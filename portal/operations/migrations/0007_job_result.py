from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("operations", "0006_cutover_and_pauses")]

    operations = [migrations.AddField("job", "result", models.JSONField(null=True))]
