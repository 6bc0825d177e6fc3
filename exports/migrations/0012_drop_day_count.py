from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("exports", "0011_one_summary")]

    operations = [migrations.DeleteModel("DayCount")]
