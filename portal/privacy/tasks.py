from portal.operations.jobs import periodic
from portal.operations.models import Job
from portal.store import locks


@periodic("privacy.keep_the_access_log", seconds=60)
def keep_the_access_log() -> None:
    """Store the spooled access records, and index new files unless a running job needs the processors."""
    # Not at start-up, which every job would pay for.
    from portal.privacy import access_log, file_index, spool

    with locks.attempt("privacy:access-log") as ours:
        if ours:
            spool.drain()
            if not Job.unscoped.filter(state=Job.State.RUNNING).exists():
                file_index.index(access_log.indexed_until(), seconds=15)
