import django.db.models.manager
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('exports', '0005_day_count'),
    ]

    operations = [
        migrations.CreateModel(
            name='SupplierTotal',
            fields=[
                ('pk', models.CompositePrimaryKey('read_date', 'supplier_id', 'reason', blank=True, editable=False, primary_key=True, serialize=False)),
                ('read_date', models.DateField()),
                ('supplier_id', models.CharField(max_length=3)),
                ('reason', models.SmallIntegerField()),
                ('sent_days', models.IntegerField()),
                ('sent_w', models.BigIntegerField()),
                ('withdrawn_days', models.IntegerField()),
                ('withdrawn_w', models.BigIntegerField()),
                ('first_days', models.IntegerField()),
                ('next_day_days', models.IntegerField()),
            ],
            options={
                'abstract': False,
            },
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name='UndueDay',
            fields=[
                ('read_date', models.DateField()),
                ('mprn', models.BigIntegerField()),
                ('pk', models.CompositePrimaryKey('read_date', 'mprn', blank=True, editable=False, primary_key=True, serialize=False)),
            ],
            options={
                'abstract': False,
            },
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
    ]
