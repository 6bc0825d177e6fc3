import django.db.models.deletion
import django.db.models.manager
from django.db import migrations, models

from portal.store.guards import final_rows


class Migration(migrations.Migration):

    dependencies = [
        ('intake', '0001_initial'),
        ('register', '0003_unmetered_periods'),
        ('settlement', '0003_subtotals'),
    ]

    operations = [
        migrations.CreateModel(
            name='ChangedDay',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('settlement_date', models.DateField()),
                ('supplier_id', models.CharField(blank=True, max_length=3)),
                ('causes', models.JSONField()),
                ('moved', models.JSONField(null=True)),
                ('adjusted_change', models.CharField(max_length=40)),
                ('import_change', models.CharField(max_length=40)),
            ],
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
        migrations.CreateModel(
            name='UnitEntry',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('unit', models.CharField(blank=True, max_length=20)),
                ('first_day', models.DateField()),
                ('last_day', models.DateField()),
                ('act', models.CharField(max_length=9)),
                ('reference', models.CharField(blank=True, max_length=20)),
                ('is_dated', models.BooleanField()),
            ],
            managers=[
                ('unscoped', django.db.models.manager.Manager()),
            ],
        ),
        migrations.RemoveConstraint(
            model_name='supplierday',
            name='one_supplier_day_a_run',
        ),
        migrations.AddField(
            model_name='day',
            name='on_gmt',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='nomination',
            name='first_day',
            field=models.DateField(null=True),
        ),
        migrations.AddField(
            model_name='supplierday',
            name='purpose',
            field=models.CharField(choices=[('export', 'Nominated for export'), ('import', 'Import only'), ('zero-598', 'Zeros take back an earlier 598'), ('zero-590', 'Zeros take back an earlier 590 and 596'), ('zero-596', 'Zeros take back an earlier 596')], default='export', max_length=8),
        ),
        migrations.AddConstraint(
            model_name='supplierday',
            constraint=models.UniqueConstraint(fields=('run', 'settlement_date', 'supplier_id', 'purpose', 'supplier_unit', 'export_arrangement_reference'), name='one_unit_day_a_run'),
        ),
        migrations.AddConstraint(
            model_name='supplierday',
            constraint=models.UniqueConstraint(condition=models.Q(('purpose', 'export')), fields=('run', 'settlement_date', 'supplier_id'), name='one_export_day_a_run'),
        ),
        migrations.AddField(
            model_name='changedday',
            name='run',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='settlement.run'),
        ),
        migrations.AddField(
            model_name='unitentry',
            name='load',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='intake.load'),
        ),
        migrations.AddField(
            model_name='unitentry',
            name='supplier',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='register.supplier'),
        ),
        migrations.AddConstraint(
            model_name='changedday',
            constraint=models.UniqueConstraint(fields=('settlement_date', 'supplier_id'), name='one_change_a_day'),
        ),
        migrations.AddConstraint(
            model_name='unitentry',
            constraint=models.CheckConstraint(condition=models.Q(('first_day__lte', models.F('last_day'))), name='unit_entry_in_order'),
        ),
        final_rows("settlement_day"),
        final_rows("settlement_supplierday"),
    ]
