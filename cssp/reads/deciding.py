"""MRSO accepts a read that the rules doubt, or withdraws one that they believe. Either can be reversed by the other."""

from django.db import transaction

from cssp.models import NqhRead
from cssp.reads import judging
from cssp.rules.reads import ESTIMATE
from cssp.suspensions import locking
from portal.market import clock
from portal.market.parties import ROI
from portal.market.quantities import plain
from portal.operations import audit
from portal.refusal import Refusal

Decision = NqhRead.Decision


def open_to(read: NqhRead) -> Decision | None:
    """What MRSO can do with a read. It cannot make up for a sender's lack of standing."""
    if read.source == ESTIMATE or read.is_barred:
        return None
    return Decision.WITHDRAWN if read.counts else Decision.ACCEPTED


@transaction.atomic
def decide(read_id: int, decision: Decision, reason: str, actor: str) -> list[NqhRead]:
    """Returns the site's other reads that come to count, or cease to."""
    locking.hold()
    read = NqhRead.unscoped.get(pk=read_id)
    if open_to(read) != decision:
        state = "counts already" if read.counts else "does not count" if open_to(read) else "can never count"
        raise Refusal(f"The read {state}, so it cannot be {decision.value}.")
    of_register = NqhRead.unscoped.filter(mprn=read.mprn, timeslot=read.timeslot, is_barred=False)
    accepted = set(of_register.filter(decision=Decision.ACCEPTED, objection="").values_list("pk", flat=True))
    decided = of_register.filter(pk=read.pk)
    if decision == Decision.WITHDRAWN:  # a copy that was sent again must not take its place
        decided = of_register.filter(read_date=read.read_date, reading=read.reading, source=read.source)
        decided = decided.exclude(pk__in=decided.filter(objection="").exclude(pk=read.pk).values("pk"))
    decided.update(decision=decision, decision_reason=reason)
    others = [other for other in judging.judge_afresh([read.mprn]) if other.pk != read.pk]
    read.refresh_from_db()
    if decision == Decision.ACCEPTED:
        if rival := next((other for other in others if other.pk in accepted), None):
            day = clock.spoken(rival.read_date)
            raise Refusal(f"It cannot stand with the read of {day}, which MRSO accepted. Withdraw that one first.")
        if read.objection:
            raise Refusal(f"The read still would not count. {read.objection} Correct the meter point, or that read.")
    which = f"{read.timeslot} read of {plain(read.reading)} on {clock.spoken(read.read_date)}"
    action = "Accepted an NQH read" if decision == Decision.ACCEPTED else "Withdrew an NQH read"
    audit.record(actor, action, read.mprn, f"{which}. {reason}", market=ROI)
    return others
