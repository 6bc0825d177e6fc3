from portal.cutover import steps
from portal.operations.jobs import JobContext, Outcome, job


@job("cutover.go_live", "Go-live")
def go_live(work: JobContext, reason: str = "") -> Outcome:
    return Outcome(steps.go_live(work.actor, reason, work.progress), "/cutover/")
