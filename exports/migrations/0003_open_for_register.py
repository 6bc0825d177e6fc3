from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("exports", "0002_final_rows")]

    operations = [
        migrations.AddIndex(
            model_name="openday",
            index=models.Index(condition=models.Q(state="register"), fields=["read_date"], name="open_day_register"),
        ),
    ]
