"""Recording, processing and closing NC6 and NC7 forms, singly or from a file (WP0031 steps one and three)."""

from datetime import date
from decimal import Decimal

from django.db import transaction

from exports.models import Application
from portal.access.scope import Scope
from portal.intake import cells
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.market.quantities import mec_text
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes, facts, queries
from portal.register.changes import Statement
from portal.store import locks

State = Application.State
PHASES = {1: "one phase", 3: "three phases"}
NC6_UP_TO_KW = {1: Decimal(6), 3: Decimal("11.04")}
"""The NC6's limits of 25 A and 16 A as they are quoted in kW, which is just past WP0031's microgeneration."""
read_reference = cells.code(r"[A-Z0-9][A-Z0-9 /._-]{0,39}", "a reference of up to 40 letters, digits and / . _ -")


class Objection(Refusal):
    """A refusal of one field of a form. `column` is that field's heading in a file of forms."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


def mec_statement(mprn: int, mec_kw: Decimal, phases: int) -> Statement:
    """Return the register change that sets an MEC from today. An MEC is never backdated (points 3 and 6)."""
    _class_of(mec_kw, phases)
    return Statement(mprn, clock.today(), {"mec_kw": facts.as_text(mec_kw), "phases": str(phases)})


def removal_statement(mprn: int) -> Statement:
    """Return the register change which says that the generator is gone from today (point 29)."""
    return Statement(mprn, clock.today(), {"mec_kw": facts.as_text(facts.GENERATOR_REMOVED)})


def _class_of(mec_kw: Decimal, phases: int) -> str:
    if mec_kw <= facts.GENERATOR_REMOVED:
        raise Objection("MEC", "An MEC must be above 0.0000001 kW. If the generator is gone, record that instead.")
    if generation_class := facts.generation_class(mec_kw, phases):
        return generation_class
    raise Objection(
        "MEC",
        f"{facts.as_text(mec_kw)} kW is above minigeneration's {facts.MINIGENERATION_UP_TO_KW[phases]} kW for "
        f"{PHASES[phases]}. A larger generator connects by another process.",
    )


@transaction.atomic
def record(
    scope: Scope, *, mprn: int, form: str, reference: str, received_on: date, mec_kw: Decimal, phases: int
) -> Application:
    locks.lock(changes.LOCK)
    if market_of(mprn) != ROI or not queries.facts_on([mprn], clock.today()):
        raise Objection("MPRN", f"{mprn} is not a meter point in the ROI register today. Check the MPRN.")
    if received_on > clock.today():
        raise Objection("Received On", "The date on which the form was received is in the future.")
    _class_of(mec_kw, phases)
    if form == Application.Form.NC6 and mec_kw > (most := NC6_UP_TO_KW[phases]):
        raise Objection("MEC", f"An NC6 is for up to {most} kW on {PHASES[phases]}. This MEC needs an NC7.")
    if duplicate := Application.unscoped.exclude(state=State.CLOSED).filter(reference=reference).first():
        raise Objection("Reference", f"{duplicate} is already recorded, for {duplicate.mprn}.")
    if waiting := Application.unscoped.filter(mprn=mprn, state=State.WAITING).first():
        raise Objection("MPRN", f"{waiting} is already waiting for {mprn}. Process it or close it first.")
    application = Application.unscoped.create(
        mprn=mprn,
        form=form,
        reference=reference,
        received_on=received_on,
        mec_kw=mec_kw,
        phases=phases,
        recorded_by=scope.actor,
    )
    audit.record(scope.actor, "Recorded an MEC form", mprn, f"{application}: {mec_text(mec_kw)} kW", market=ROI)
    return application


@transaction.atomic
def process(application_id: int, scope: Scope) -> None:
    """Process a form: set its MEC from today, which sends the 301."""
    application = _decided(application_id, State.PROCESSED, scope)
    statement = mec_statement(application.mprn, application.mec_kw, application.phases)
    changes.record_one(statement, scope, str(application))


@transaction.atomic
def close(application_id: int, note: str, scope: Scope) -> None:
    """Close a form that was withdrawn, mistyped or not needed, without changing the MEC (point 4)."""
    application = _decided(application_id, State.CLOSED, scope, note)
    audit.record(scope.actor, "Closed an MEC form", application.mprn, f"{application}: {note}", market=ROI)


def _decided(application_id: int, state: str, scope: Scope, note: str = "") -> Application:
    locks.lock(changes.LOCK)
    application = Application.unscoped.get(pk=application_id)
    if application.state != State.WAITING:
        raise Refusal(f"{application} was already {application.state} by {application.decided_by}.")
    application.state, application.note = state, note
    application.decided_on, application.decided_by = clock.today(), scope.actor
    application.save()
    return application
