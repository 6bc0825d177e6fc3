from django.utils import timezone

from portal.delivery import customer_lists, manifests, retention
from portal.market.parties import ROI
from portal.market.wording import counted
from portal.operations.jobs import JobContext, Outcome, job


@job("delivery.purge", "Purge of old files", hour=3, minute=30)
def purge(work: JobContext) -> Outcome:
    files, blobs = retention.purge(timezone.now(), work.actor)
    return Outcome(
        f"{counted(files, 'file')} reached the end of the retention period. "
        f"Deleted {counted(blobs, 'expired or unused file')} from the disk."
    )


@job("register.customer_lists", "DOM_CUST and COMM_CUST", market=ROI, hour=5, minute=0)
def issue_customer_lists(work: JobContext) -> Outcome:
    count = customer_lists.issue(work.actor, work.progress)
    return Outcome(f"Issued {counted(count, 'file')}." if count else "No more lists are due today.")


@job("delivery.manifests", "Manifests of files", hour=23, minute=30)
def issue_manifests(work: JobContext) -> Outcome:
    count = manifests.issue(work.actor)
    return Outcome(
        f"Issued {counted(count, 'manifest')}." if count else "No manifests are due: there are no new files."
    )
