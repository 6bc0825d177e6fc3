from exports.models import Application
from exports.sites import applications
from portal.intake.kinds import Intake, Undoing
from portal.intake.table import Record
from portal.market import clock
from portal.market.quantities import mec_text
from portal.register import changes, queries
from portal.register.facts import Facts
from portal.register.undoing import undo_facts
from portal.store import locks


def load(intake: Intake) -> None:
    """Record and process a file of forms, each by the same rules as a form that staff type in."""
    locks.lock(changes.LOCK)
    report, today = intake.report, clock.today()
    rows: dict[int, Record] = {}
    for record in intake.records():
        rows.setdefault(record["MPRN"], record)  # the reader refuses a repeat that differs
    known = queries.facts_on(list(rows), today)
    with intake.keeping(Application.unscoped.filter(mprn__among=list(rows))):
        recorded = [form for mprn, row in rows.items() if (form := _record(intake, row, known.get(mprn) or Facts()))]
        report.refuse_if_faulty()
        Application.unscoped.filter(id__among=[form.pk for form in recorded]).update(
            state=Application.State.PROCESSED, decided_on=today, decided_by=intake.scope.actor
        )
    report.counts.update(f"{form.form} forms processed" for form in recorded)
    statements = [applications.mec_statement(form.mprn, form.mec_kw, form.phases) for form in recorded]
    for site in changes.record_file(statements, intake.load, intake.progress):
        row, was = rows[site.mprn], known[site.mprn]
        if was.has_generator:
            report.warn(row.row, "MEC", f"this replaces the MEC of {mec_text(was.mec_kw)} kW that {site.mprn} had")


def _record(intake: Intake, row: Record, now: Facts) -> Application | None:
    try:
        form = applications.record(
            intake.scope,
            mprn=row["MPRN"],
            form=row["Form"],
            reference=row["Reference"],
            received_on=row["Received On"] or clock.today(),
            mec_kw=row["MEC"],
            phases=int(row["Phases"] or now.phases),
        )
    except applications.Objection as objection:
        intake.report.fault(row.row, objection.column, objection.message)
        return None
    if (form.mec_kw, form.phases) == (now.mec_kw, now.phases):
        intake.report.fault(row.row, "MEC", f"{form.mprn} has this MEC already, so there is nothing to process")
    return form


def undo(undoing: Undoing) -> None:
    """Undo a file of forms. The forms are removed too, so that a corrected file can use their references again."""
    undo_facts(undoing)
    undoing.put_back()
