import django.db.models.manager
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
    ]

    operations = [
        migrations.CreateModel(
            name='Difference',
            fields=[
                ('pk', models.CompositePrimaryKey('first_day', 'mprn', 'process', blank=True, editable=False, primary_key=True, serialize=False)),
                ('first_day', models.DateField()),
                ('mprn', models.BigIntegerField()),
                ('process', models.CharField(max_length=20)),
                ('last_day', models.DateField()),
                ('earlier_kwh', models.DecimalField(decimal_places=4, max_digits=15, null=True)),
                ('portal_kwh', models.DecimalField(decimal_places=4, max_digits=15, null=True)),
                ('cause', models.CharField(max_length=8)),
                ('detail', models.TextField()),
            ],
            options={
                'abstract': False,
            },
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name='ComparedPeriod',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('market', models.CharField(blank=True, max_length=3)),
                ('process', models.CharField(max_length=20)),
                ('first_day', models.DateField()),
                ('last_day', models.DateField()),
                ('inputs_hash', models.CharField(max_length=64)),
                ('compared_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('earlier_count', models.IntegerField()),
                ('earlier_kwh', models.DecimalField(decimal_places=4, max_digits=15)),
                ('portal_count', models.IntegerField()),
                ('portal_kwh', models.DecimalField(decimal_places=4, max_digits=15)),
                ('not_compared_count', models.IntegerField()),
                ('not_compared_kwh', models.DecimalField(decimal_places=4, max_digits=15)),
                ('causes', models.JSONField()),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('process', 'first_day'), name='period_compared_once')],
            },
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
    ]
