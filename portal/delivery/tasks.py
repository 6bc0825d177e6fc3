from django.utils import timezone

from portal.delivery import retention
from portal.operations.jobs import Outcome, Work, job


@job("delivery.purge", "Purge of old files", hour=3, minute=30)
def purge(work: Work) -> Outcome:
    files, blobs = retention.purge(timezone.now(), work.actor)
    return Outcome(f"Files past their retention: {files:,}. Removed from the disk, with any left-overs: {blobs:,}.")
