from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("register", "0006_uncommon_periods")]

    operations = [migrations.RenameModel("Period", "FactPeriod")]
