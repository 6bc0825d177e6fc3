from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('settlement', '0008_earlier_runs'),
    ]

    operations = [
        migrations.AlterField(
            model_name='supplierday',
            name='purpose',
            field=models.CharField(choices=[('export', 'Nominated for export'), ('import', 'Import only'), ('zero-598', 'Zeros that cancel an earlier 598'), ('zero-590', 'Zeros that cancel an earlier 590 and 596'), ('zero-596', 'Zeros that cancel an earlier 596')], default='export', max_length=8),
        ),
    ]
