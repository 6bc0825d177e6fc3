from django.db import migrations
from django.db.models import Q


def judge_stored_reads(apps, editor):
    """They were judged one by one as they came. A worker's sweep finds the job that judges them together."""
    reads = apps.get_model("cssp", "NqhRead")._base_manager
    # Its objection was the only mark of a read that its sender had no standing to send.
    barred = Q(objection="The read date is in the future.") | Q(objection__startswith="The MPRN is not registered to ")
    reads.filter(barred).update(is_barred=True)
    if reads.exists():
        apps.get_model("operations", "Job")._base_manager.create(
            name="cssp.judge",
            title="Judging NQH reads afresh",
            market="ROI",
            actor="the schedule",
            arguments={"since": "0001-01-01"},
        )


class Migration(migrations.Migration):
    dependencies = [("cssp", "0004_reads_judged_together_and_tax_details")]
    operations = [migrations.RunPython(judge_stored_reads, migrations.RunPython.noop)]
