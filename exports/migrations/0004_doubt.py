import django.db.models.deletion
import django.db.models.manager
import django.utils.timezone
from django.db import migrations, models


def owe_reviews(apps, editor):
    """The next daily run lists the unpaid days and discrepancies of every date that the store already has."""
    editor.execute(
        "INSERT INTO exports_datetoreview (read_date) "
        "SELECT read_date FROM exports_tally UNION SELECT DISTINCT read_date FROM exports_dayread"
    )


class Migration(migrations.Migration):

    dependencies = [
        ('exports', '0003_open_for_register'),
        ('intake', '0002_previews_and_undoing'),
    ]

    operations = [
        migrations.CreateModel(
            name='DateToReview',
            fields=[
                ('read_date', models.DateField(primary_key=True, serialize=False)),
            ],
        ),
        migrations.CreateModel(
            name='DecidedDay',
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
        migrations.CreateModel(
            name='Decision',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('as_actual', models.BooleanField()),
                ('reason', models.TextField()),
                ('actor', models.CharField(max_length=150)),
                ('made_at', models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                'abstract': False,
            },
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name='Discrepancy',
            fields=[
                ('pk', models.CompositePrimaryKey('read_date', 'mprn', blank=True, editable=False, primary_key=True, serialize=False)),
                ('read_date', models.DateField()),
                ('mprn', models.BigIntegerField()),
                ('supplier_id', models.CharField(max_length=3, null=True)),
                ('issued_w', models.BigIntegerField()),
                ('now_w', models.BigIntegerField(null=True)),
                ('cause', models.CharField(choices=[('late', 'Meter data came late'), ('mec', 'The MEC was corrected'), ('fact', 'A fact of the meter point was corrected')], max_length=4)),
                ('reason', models.SmallIntegerField()),
            ],
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name='LoadedDate',
            fields=[
                ('pk', models.CompositePrimaryKey('load_id', 'read_date', blank=True, editable=False, primary_key=True, serialize=False)),
                ('load_id', models.BigIntegerField()),
                ('read_date', models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name='ReplacedRead',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('read_date', models.DateField()),
                ('mprn', models.BigIntegerField()),
                ('serial', models.CharField(max_length=40)),
                ('flaw', models.SmallIntegerField(null=True)),
                ('peak_w', models.IntegerField(null=True)),
                ('sum_w', models.BigIntegerField(null=True)),
                ('watts', models.BinaryField(null=True)),
                ('wh', models.BigIntegerField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name='UnpaidDay',
            fields=[
                ('read_date', models.DateField()),
                ('mprn', models.BigIntegerField()),
                ('pk', models.CompositePrimaryKey('mprn', 'read_date', blank=True, editable=False, primary_key=True, serialize=False)),
                ('sum_w', models.BigIntegerField()),
                ('reason', models.SmallIntegerField()),
            ],
            options={
                'abstract': False,
            },
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
        migrations.RemoveIndex(
            model_name='doubtedread',
            name='doubt_holds_back',
        ),
        migrations.AddField(
            model_name='dayread',
            name='sum_w',
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='doubtedread',
            name='judged_wh',
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='doubtedread',
            name='rejected_wh',
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='openday',
            name='advance_wh',
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='openday',
            name='likely_cause',
            field=models.SmallIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='openday',
            name='load',
            field=models.ForeignKey(db_constraint=False, db_index=False, null=True, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='intake.load'),
        ),
        migrations.AddField(
            model_name='openday',
            name='mec_units',
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='openday',
            name='reason',
            field=models.SmallIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='openday',
            name='span_w',
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='openday',
            name='sum_w',
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='tally',
            name='actual_mec_units',
            field=models.BigIntegerField(null=True),
        ),
        migrations.AlterField(
            model_name='openday',
            name='state',
            field=models.CharField(choices=[('waiting', 'Waiting for data'), ('held', 'Held'), ('doubted', 'Doubted'), ('released', 'Released'), ('accepted', 'Accepted as read'), ('register', 'Register read came')], max_length=8),
        ),
        migrations.AddIndex(
            model_name='doubtedread',
            index=models.Index(condition=models.Q(('doubt__lte', 2), ('doubt', 5), _connector='OR'), fields=['read_date', 'mprn'], name='doubt_holds_345'),
        ),
        migrations.AddIndex(
            model_name='openday',
            index=models.Index(condition=models.Q(('state', 'doubted')), fields=['read_date', 'mprn'], name='open_day_doubted'),
        ),
        migrations.AddField(
            model_name='decidedday',
            name='load',
            field=models.ForeignKey(db_constraint=False, db_index=False, null=True, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='intake.load'),
        ),
        migrations.AddField(
            model_name='decidedday',
            name='decision',
            field=models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='exports.decision'),
        ),
        migrations.AddIndex(
            model_name='discrepancy',
            index=models.Index(condition=models.Q(('now_w', None)), fields=['read_date', 'mprn'], name='discrepancy_doubted'),
        ),
        migrations.AddField(
            model_name='replacedread',
            name='load',
            field=models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='intake.load'),
        ),
        migrations.AddField(
            model_name='replacedread',
            name='replaced_by',
            field=models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='intake.load'),
        ),
        migrations.RunPython(owe_reviews, migrations.RunPython.noop),
    ]
