from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("delivery", "0002_final_rows"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="issuedfile",
            index=models.Index(
                condition=models.Q(("collected_at", None), ("purged_at", None)),
                fields=["recipient", "dated", "market"],
                name="file_uncollected",
            ),
        ),
    ]
