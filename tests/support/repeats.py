"""Jobs as a worker takes them."""

from portal.operations import jobs
from portal.operations.models import Job


def taken(job):
    jobs.take(job.pk)
    return Job.unscoped.get(pk=job.pk)


def taken_again(job):
    """As after a kill between the job's last commit and its being marked as done."""
    Job.unscoped.filter(pk=job.pk).update(state="running", outcome="", link="", finished_at=None)
    return taken(job)
