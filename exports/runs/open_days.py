"""Leaves open just the days that a daily run must look at again, each with what was found."""

from exports.models import OpenDay, Run
from exports.rules import Reason
from exports.runs.outcomes import Decisions, Open
from portal.store import bulk

State = OpenDay.State


def keep(run: Run, found: Decisions) -> None:
    rows = {mprn: _row(found, mprn, State.HELD) for mprn in found.held}
    rows |= {mprn: _row(found, mprn, State.DOUBTED) for mprn in found.doubted}
    if run.kind == Run.Kind.DAILY:
        rows |= dict.fromkeys(found.waiting, Open(State.WAITING.value))
        rows |= dict.fromkeys(found.unfinished, Open(State.WAITING.value, int(Reason.AWAITING_REST_OF_DAY)))
        closed = found.was_open.keys() - rows.keys()
    else:  # a backfill leaves the daily run's waiting days to it
        closed = found.was_open.keys() & {*found.already_issued, *(site.mprn for site, _ in found.to_issue)}
    if closed:
        OpenDay.unscoped.filter(read_date=found.read_date, mprn__among=closed).delete()
    changed = {mprn: row for mprn, row in rows.items() if found.open_before.get(mprn) != row}
    # A day belongs to the run that put it in its state.
    same = {mprn for mprn, row in changed.items() if found.was_open.get(mprn) == row.state}
    key, day = ["read_date", "mprn"], found.read_date
    if same:
        bulk.insert(OpenDay, [*key, *Open._fields], ((day, mprn, *changed[mprn]) for mprn in same), key)
    if news := [(day, mprn, *row, run.pk) for mprn, row in changed.items() if mprn not in same]:
        bulk.insert(OpenDay, [*key, *Open._fields, "run_id"], news, key)


def _row(found: Decisions, mprn: int, state: State) -> Open:
    if not (finding := found.findings.get(mprn)):
        return Open(state.value)
    return Open(
        state.value,
        int(finding.reason),
        int(finding.likely_cause),
        finding.day.load_id,
        finding.day.sum_w,
        found.sites[mprn].mec_units,
        *((finding.span.sum_w, finding.span.advance_wh) if finding.span else ()),
    )
