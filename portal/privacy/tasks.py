from portal.operations.jobs import periodic
from portal.operations.models import Job
from portal.store import locks


@periodic("privacy.keep_the_access_log", seconds=60)
def keep_the_access_log() -> None:
    """It leaves the processors, and SQLite's writing, to any job that is running."""
    from portal.privacy import answering, files, spool

    with locks.attempt("privacy:access-log") as ours:
        if ours:
            spool.drain()
            if not Job.unscoped.filter(state=Job.State.RUNNING).exists():
                files.index(answering.indexed_until(), seconds=15)
