"""NC6 and NC7 forms: recorded, and then processed or closed (WP0031 steps one and three)."""

from datetime import date
from decimal import Decimal

from django.db import transaction

from exports.models import Application
from portal.access.scope import Scope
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


def mec_statement(mprn: int, mec_kw: Decimal, phases: int) -> Statement:
    """An MEC is valid from the day that it is processed, and is never backdated (points 3 and 6)."""
    _class_of(mec_kw, phases)
    return Statement(mprn, clock.today(), {"mec_kw": facts.as_text(mec_kw), "phases": str(phases)})


def removal_statement(mprn: int) -> Statement:
    """The generator is gone (point 29)."""
    return Statement(mprn, clock.today(), {"mec_kw": facts.as_text(facts.GENERATOR_REMOVED)})


def _class_of(mec_kw: Decimal, phases: int) -> str:
    if mec_kw <= facts.GENERATOR_REMOVED:
        raise Refusal("An MEC must be above 0.0000001 kW. If the generator is gone, record that instead.")
    if found := facts.generation_class(mec_kw, phases):
        return found
    raise Refusal(
        f"{facts.as_text(mec_kw)} kW is above minigeneration's {facts.MINIGENERATION_UP_TO_KW[phases]} kW for "
        f"{PHASES[phases]}. A larger generator connects by another process."
    )


@transaction.atomic
def record(
    scope: Scope, *, mprn: int, form: str, reference: str, received_on: date, mec_kw: Decimal, phases: int
) -> Application:
    locks.lock(changes.LOCK)
    if market_of(mprn) != ROI or not queries.facts_on([mprn], clock.today()):
        raise Refusal(f"{mprn} is not a meter point in the ROI register today. Check the MPRN.")
    if received_on > clock.today():
        raise Refusal("The date on which the form was received is in the future.")
    if _class_of(mec_kw, phases) != "microgeneration" and form == Application.Form.NC6:
        under = facts.MICROGENERATION_UNDER_KW[phases]
        raise Refusal(f"An NC6 is for under {under} kW on {PHASES[phases]}. This MEC needs an NC7.")
    if same := Application.unscoped.exclude(state=State.CLOSED).filter(reference=reference).first():
        raise Refusal(f"{same} is already recorded, for {same.mprn}.")
    if waiting := Application.unscoped.filter(mprn=mprn, state=State.WAITING).first():
        raise Refusal(f"{waiting} is already waiting for {mprn}. Process it or close it first.")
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
    """Sets the form's MEC from today, which sends the 301."""
    application = _decided(application_id, State.PROCESSED, scope)
    statement = mec_statement(application.mprn, application.mec_kw, application.phases)
    changes.record_one(statement, scope, str(application))


@transaction.atomic
def close(application_id: int, note: str, scope: Scope) -> None:
    """For a form that was withdrawn, mistyped or not needed (point 4)."""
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
