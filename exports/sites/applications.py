"""Recording, processing and closing NC6 and NC7 forms, singly or from a file (WP0031 steps one and three)."""

from datetime import date
from decimal import Decimal
from functools import reduce
from operator import or_

from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from exports.models import Application
from portal.access.scope import Scope
from portal.intake import cells
from portal.intake.kinds import Intake, Undo
from portal.intake.table import Record
from portal.market import clock
from portal.market.parties import ROI, market_of
from portal.market.quantities import mec_text
from portal.operations import audit
from portal.refusal import Refusal
from portal.register import changes, facts, queries
from portal.register.changes import FactUpdate
from portal.register.facts import Facts
from portal.register.undo import undo_facts
from portal.store import locks

State = Application.State
PHASES = {1: "one phase", 3: "three phases"}
_PROCESSED_NC6 = Application.unscoped.filter(form=Application.Form.NC6, state=State.PROCESSED)
_PAST_MICROGENERATION = reduce(
    or_,
    (
        Q(phases=phases, mec_kw__gte=under_kw, mec_kw__lte=facts.NC6_UP_TO_KW[phases])
        for phases, under_kw in facts.MICROGENERATION_UNDER_KW.items()
    ),
)
AT_NC6_LIMIT = _PAST_MICROGENERATION & Q(
    Exists(_PROCESSED_NC6.filter(mprn=OuterRef("mprn"), mec_kw=OuterRef("mec_kw"), phases=OuterRef("phases")))
)
"""A filter for the register's periods that are microgeneration only because an NC6 gave their MEC."""
read_reference = cells.code(r"[A-Z0-9][A-Z0-9 /._-]{0,39}", "a reference of up to 40 letters, digits and / . _ -")


class FieldRefusal(Refusal):
    """A refusal of one field of a form. `column` is that field's heading in a file of forms."""

    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


def mec_change(mprn: int, mec_kw: Decimal, phases: int) -> FactUpdate:
    """Return the register change that sets an MEC from today. An MEC is never backdated (points 3 and 6)."""
    _class_of(mec_kw, phases)
    return FactUpdate(mprn, clock.today(), {"mec_kw": facts.as_text(mec_kw), "phases": str(phases)})


def removal_change(mprn: int) -> FactUpdate:
    """Return the register change which says that the generator is gone from today (point 29)."""
    return FactUpdate(mprn, clock.today(), {"mec_kw": facts.as_text(facts.GENERATOR_REMOVED)})


def _class_of(mec_kw: Decimal, phases: int) -> str:
    if mec_kw <= facts.GENERATOR_REMOVED:
        raise FieldRefusal("MEC", "An MEC must be above 0.0000001 kW. If the generator is gone, record that instead.")
    if generation_class := facts.generation_class(mec_kw, phases):
        return generation_class
    raise FieldRefusal(
        "MEC",
        f"{facts.as_text(mec_kw)} kW is above minigeneration's {facts.MINIGENERATION_UP_TO_KW[phases]} kW for "
        f"{PHASES[phases]}. A larger generator cannot use an NC6 or NC7 form.",
    )


@transaction.atomic
def record(
    scope: Scope, *, mprn: int, form: str, reference: str, received_on: date, mec_kw: Decimal, phases: int
) -> Application:
    locks.lock(changes.LOCK)
    if market_of(mprn) != ROI or not queries.facts_on([mprn], clock.today()):
        raise FieldRefusal("MPRN", f"{mprn} is not a meter point in the ROI register today. Check the MPRN.")
    if received_on > clock.today():
        raise FieldRefusal("Received On", "The date on which the form was received is in the future.")
    _class_of(mec_kw, phases)
    if form == Application.Form.NC6 and mec_kw > (most := facts.NC6_UP_TO_KW[phases]):
        raise FieldRefusal("MEC", f"An NC6 is for up to {most} kW on {PHASES[phases]}. This MEC needs an NC7.")
    if duplicate := Application.unscoped.exclude(state=State.CLOSED).filter(reference=reference).first():
        raise FieldRefusal("Reference", f"{duplicate} is already recorded, for {duplicate.mprn}.")
    if waiting := Application.unscoped.filter(mprn=mprn, state=State.WAITING).first():
        raise FieldRefusal("MPRN", f"{waiting} is already waiting for {mprn}. Process it or close it first.")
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
    """Process a form: set its MEC from today, which sends the 301, unless the site has that MEC already."""
    application = _decided(application_id, State.PROCESSED, scope)
    update = mec_change(application.mprn, application.mec_kw, application.phases)
    if any(changes.work_out([update])):
        changes.record_one(update, scope, str(application))
    else:
        detail = f"{application}: the site had this MEC already"
        audit.record(scope.actor, "Processed an MEC form", application.mprn, detail, market=ROI)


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


def load_file(intake: Intake) -> None:
    """Record and process a file of forms, each by the same rules as a form that staff type in.

    A form that was processed before is not recorded twice, but sets its MEC again if that has changed since.
    """
    locks.lock(changes.LOCK)
    report, today = intake.report, clock.today()
    rows: dict[int, Record] = {}
    for row in intake.records():
        rows.setdefault(row["MPRN"], row)  # the reader refuses a repeat that differs
    known = queries.facts_on(list(rows), today)
    of_sites = Application.unscoped.filter(mprn__among=list(rows))
    processed = {form.reference: form for form in of_sites.filter(state=State.PROCESSED)}
    recorded, repeated = [], []
    with intake.keeping(of_sites):
        for mprn, row in rows.items():
            now = known.get(mprn) or Facts()
            if (earlier := processed.get(row["Reference"])) and _is_the_same(row, earlier):
                repeated.append(earlier)
                _report_repeat(intake, row, earlier, now)
            elif form := _record_row(intake, row, now):
                recorded.append(form)
        report.refuse_if_faulty()
        Application.unscoped.filter(id__among=[form.pk for form in recorded]).update(
            state=State.PROCESSED, decided_on=today, decided_by=intake.scope.actor
        )
    report.counts.update(f"{form.form} forms processed" for form in recorded)
    updates = [mec_change(form.mprn, form.mec_kw, form.phases) for form in (*recorded, *repeated)]
    for site in changes.record_file(updates, intake.load, intake.progress):
        report.counts["MECs replaced" if known[site.mprn].has_generator else "new MECs"] += 1


def _is_the_same(row: Record, form: Application) -> bool:
    in_file = row["MPRN"], row["Form"], row["MEC"], int(row["Phases"] or form.phases)
    return in_file == (form.mprn, form.form, form.mec_kw, form.phases)


def _report_repeat(intake: Intake, row: Record, form: Application, now: Facts) -> None:
    """Count a form that was processed before. One from an earlier day may be about to undo a later form."""
    intake.report.unchanged["forms that were already processed"] += 1
    if form.decided_on and form.decided_on < clock.today() and (form.mec_kw, form.phases) != (now.mec_kw, now.phases):
        intake.report.confirm(
            row.row,
            "MEC",
            f"{form} was processed on {clock.spoken(form.decided_on)}, and the MEC or phases of {form.mprn} have "
            f"changed since. Loading this row restores {facts.as_text(form.mec_kw)} kW on {PHASES[form.phases]} "
            "from today",
        )


def _record_row(intake: Intake, row: Record, now: Facts) -> Application | None:
    try:
        return record(
            intake.scope,
            mprn=row["MPRN"],
            form=row["Form"],
            reference=row["Reference"],
            received_on=row["Received On"] or clock.today(),
            mec_kw=row["MEC"],
            phases=int(row["Phases"] or now.phases),
        )
    except FieldRefusal as refusal:
        intake.report.fault(row.row, refusal.column, refusal.message)
        return None


def undo_file(undoing: Undo) -> None:
    """Undo a file of forms. The forms are removed too, so that a corrected file can use their references again."""
    undo_facts(undoing)
    undoing.put_back()
