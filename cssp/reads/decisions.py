"""MRSO's decisions to accept an implausible read, or to withdraw a plausible one. Each can reverse the other."""

from django.db import transaction

from cssp import lock
from cssp.models import NqhRead
from cssp.reads import validation
from cssp.rules.reads import ESTIMATE
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import plain
from portal.operations import audit
from portal.refusal import Refusal

Decision = NqhRead.Decision


def possible_decision(read: NqhRead) -> Decision | None:
    """Return the decision that MRSO can make on a read. An estimate has none, nor has a barred read."""
    if read.source == ESTIMATE or read.is_barred:
        return None
    return Decision.WITHDRAWN if read.counts else Decision.ACCEPTED


@transaction.atomic
def decide(read_id: int, decision: Decision, reason: str, actor: str) -> list[NqhRead]:
    """Accept or withdraw a read. Return the site's other reads that start or stop counting as a result."""
    lock.hold()
    read = NqhRead.unscoped.get(pk=read_id)
    if possible_decision(read) != decision:
        state = "is already used" if read.counts else "is not used" if possible_decision(read) else "can never be used"
        raise Refusal(f"The read {state}, so it cannot be {decision.value}.")
    of_register = NqhRead.unscoped.filter(mprn=read.mprn, timeslot=read.timeslot, is_barred=False)
    accepted = set(of_register.filter(decision=Decision.ACCEPTED, objection="").values_list("pk", flat=True))
    decided = of_register.filter(pk=read.pk)
    if decision == Decision.WITHDRAWN:  # a copy that was sent again must not take its place
        decided = of_register.filter(read_date=read.read_date, reading=read.reading, source=read.source)
        decided = decided.exclude(pk__in=decided.filter(objection="").exclude(pk=read.pk).values("pk"))
    decided.update(decision=decision, decision_reason=reason)
    others = [other for other in validation.revalidate([read.mprn]) if other.pk != read.pk]
    read.refresh_from_db()
    if decision == Decision.ACCEPTED:
        if rival := next((other for other in others if other.pk in accepted), None):
            day = clock.spoken(rival.read_date)
            raise Refusal(f"This conflicts with the read of {day}, which MRSO accepted. Withdraw that read first.")
        if read.objection:
            raise Refusal(f"The read cannot be accepted. {read.objection} Correct the meter point or the read.")
    which = f"{read.timeslot} read of {plain(read.reading)} on {clock.spoken(read.read_date)}"
    action = "Accepted an NQH read" if decision == Decision.ACCEPTED else "Withdrew an NQH read"
    audit.record(actor, action, read.mprn, f"{which}. {reason}", market=ROI)
    return others
