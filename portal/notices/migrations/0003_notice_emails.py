import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('notices', '0002_replacement_emails'),
        ('operations', '0004_outbox'),
    ]

    operations = [
        migrations.CreateModel(
            name='NoticeEmail',
            fields=[
                ('email', models.OneToOneField(on_delete=django.db.models.deletion.CASCADE, primary_key=True, related_name='+', serialize=False, to='operations.email')),
                ('notice_ids', models.JSONField()),
            ],
        ),
    ]
