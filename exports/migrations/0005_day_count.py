from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("exports", "0004_doubt")]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterModelTable("Tally", "exports_tally"),
                migrations.RenameModel("Tally", "DayCount"),
            ]
        )
    ]
