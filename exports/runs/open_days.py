"""Upkeep of `OpenDay`: the days that a daily run must look at again, each with the reason."""

from exports.models import OpenDay, Run
from exports.rules import Reason
from exports.runs import registers
from exports.runs.outcomes import OpenRow, Outcomes
from portal.store import bulk

State = OpenDay.State


def update(run: Run, outcomes: Outcomes) -> None:
    registers.list_contradicted(outcomes.findings)
    rows = {mprn: _row(outcomes, mprn, State.HELD) for mprn in outcomes.held}
    rows |= {mprn: _row(outcomes, mprn, State.DOUBTED) for mprn in outcomes.doubted}
    if run.kind == Run.Kind.DAILY:
        rows |= dict.fromkeys(outcomes.waiting, OpenRow(State.WAITING.value))
        rows |= dict.fromkeys(outcomes.unfinished, OpenRow(State.WAITING.value, int(Reason.AWAITING_REST_OF_DAY)))
        closed = outcomes.was_open.keys() - rows.keys()
    else:  # a backfill leaves the daily run's waiting days to it
        closed = outcomes.was_open.keys() & {*outcomes.already_issued, *(site.mprn for site, _ in outcomes.to_issue)}
    if closed:
        OpenDay.unscoped.filter(read_date=outcomes.read_date, mprn__among=closed).delete()
    changed = {mprn: row for mprn, row in rows.items() if outcomes.was_open.get(mprn) != row}
    # A day belongs to the run that put it in its state.
    same_state = {
        mprn
        for mprn, row in changed.items()
        if mprn in outcomes.was_open and outcomes.was_open[mprn].state == row.state
    }
    key, day = ["read_date", "mprn"], outcomes.read_date
    if same_state:
        bulk.insert(OpenDay, [*key, *OpenRow._fields], ((day, mprn, *changed[mprn]) for mprn in same_state), key)
    if new_rows := [(day, mprn, *row, run.pk) for mprn, row in changed.items() if mprn not in same_state]:
        bulk.insert(OpenDay, [*key, *OpenRow._fields, "run_id"], new_rows, key)


def _row(outcomes: Outcomes, mprn: int, state: State) -> OpenRow:
    if not (finding := outcomes.findings.get(mprn)):
        return OpenRow(state.value)
    return OpenRow(
        state.value,
        int(finding.reason),
        int(finding.likely_cause),
        finding.day.load_id,
        finding.day.sum_w,
        outcomes.sites[mprn].mec_units,
        *((finding.span.sum_w, finding.span.advance_wh) if finding.span else ()),
    )
