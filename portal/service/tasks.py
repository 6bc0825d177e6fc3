from datetime import timedelta
from pathlib import Path

from django.db import connection
from django.utils import timezone

from portal.operations.jobs import JobContext, Outcome, job, periodic
from portal.operations.models import AuditEvent, Job


@job("operations.verify", "Check of the latest files", hour=22, minute=0)
def verify_latest(context: JobContext) -> Outcome:
    """Verify what was issued or loaded since this job last passed. A fault refuses the job, which alerts staff."""
    from portal.service import verification

    passed = Job.unscoped.filter(name=verify_latest.name, state=Job.State.DONE).order_by("id").last()
    # A file's time is from before its transaction ended, which can be long before.
    since = (passed.created_at if passed else timezone.now() - timedelta(days=1)) - timedelta(hours=3)
    results = list(verification.verify(since))
    verification.refuse_if_faulty(results)
    checked = [f"{findings.title}: {findings.checked:,} checked." for findings in results if findings.checked]
    return Outcome("\n".join(["The check found no faults.", *checked]))


@job("operations.recover", "Recovery of lost files")
def recover_files(context: JobContext, folder: str) -> Outcome:
    from portal.service.recovery import importer

    report = importer.recover(Path(folder), context.actor, context.progress)
    return Outcome("\n".join([report.summary, *report.causes]), "/operations/recovery/")


@periodic("operations.count_the_trail", seconds=6 * 3600)
def count_the_trail() -> None:
    """Gather SQLite's statistics on the audit trail, without which it picks the wrong index for the audit page."""
    if connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.execute(f"ANALYZE {AuditEvent._meta.db_table}")
