import django.db.models.deletion
import django.db.models.manager
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('exports', '0015_file_peaks'),
        ('intake', '0006_confirming'),
    ]

    operations = [
        migrations.CreateModel(
            name='UnmovedDay',
            fields=[
                ('read_date', models.DateField()),
                ('mprn', models.BigIntegerField()),
                ('pk', models.CompositePrimaryKey('mprn', 'read_date', blank=True, editable=False, primary_key=True, serialize=False)),
                ('supplier_id', models.CharField(max_length=3)),
            ],
            options={
                'abstract': False,
            },
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
        migrations.AddField(
            model_name='run',
            name='load',
            field=models.OneToOneField(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='intake.load'),
        ),
        migrations.AddField(
            model_name='run',
            name='taken_over',
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name='siteday',
            name='first_version',
            field=models.SmallIntegerField(null=True),
        ),
        migrations.AlterField(
            model_name='discrepancy',
            name='cause',
            field=models.CharField(choices=[('late', 'Meter data came late'), ('read', 'The meter data was corrected'), ('mec', 'The MEC was corrected'), ('fact', 'A fact of the meter point was corrected'), ('rule', 'A parameter was changed'), ('hist', 'The earlier system issued another value'), ('stay', 'A deemed value is never replaced with an actual one')], max_length=4),
        ),
        migrations.AlterField(
            model_name='replacementday',
            name='cause',
            field=models.CharField(choices=[('late', 'Meter data came late'), ('read', 'The meter data was corrected'), ('mec', 'The MEC was corrected'), ('fact', 'A fact of the meter point was corrected'), ('rule', 'A parameter was changed'), ('hist', 'The earlier system issued another value'), ('stay', 'A deemed value is never replaced with an actual one')], max_length=4),
        ),
        migrations.AlterField(
            model_name='run',
            name='kind',
            field=models.CharField(choices=[('daily', 'Daily run'), ('backfill', 'Backfill'), ('recovery', 'Recovery'), ('replace', 'Replacement run'), ('history', 'Load of history')], max_length=8),
        ),
    ]
