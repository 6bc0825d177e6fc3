"""The dates that an earlier system settled: their file, what is missing from it, and the note on the next run."""

from datetime import date

from portal.cutover.processes import History
from portal.intake.kinds import Intake, Undo
from portal.market import clock
from portal.market.clock import DateRange
from portal.operations import cutover
from portal.refusal import Refusal
from portal.store import locks
from settlement import dates, parameters, rules
from settlement.models import ApprovedDay, BlockedRun, Day, EarlierRun, Kind, Run
from settlement.runs import timetable
from settlement.sources import inputs

MAX_ROWS = 20_000
MOST_DAYS = 3660


def load(intake: Intake) -> None:
    own_from = cutover.hold_for_history()
    locks.lock(inputs.LOCK)
    report, rows = intake.report, _read(intake, own_from)
    stored = set(EarlierRun.objects.values_list("settlement_date", "kind"))
    new = rows.keys() - stored
    for day, kind in sorted(new.intersection(ApprovedDay.objects.values_list("settlement_date", "kind"))):
        report.fault(rows[day, kind], "Run", f"the portal itself has approved {kind} for {day}")
    report.refuse_if_faulty()
    # Until go-live, a file gives all the runs of its dates. An M+13 implies the M+4 before it.
    dropped = [day for day, _ in rows if (day, Kind.M13) in stored and (day, Kind.M13) not in rows]
    if cutover.is_live():
        dropped = []
    elif dropped:
        cause = f"M+13 is loaded for {dates.listed(dropped)}, but this file gives only M+4, so the M+13 will be removed"
        report.confirm(rows[dropped[0], Kind.M4], "Run", f"{cause}. To keep the M+13, add it to this file")
    with intake.keeping(EarlierRun.objects.all()):
        EarlierRun.objects.filter(kind=Kind.M13, settlement_date__among=dropped).delete()
        EarlierRun.objects.bulk_create([EarlierRun(settlement_date=d, kind=k) for d, k in sorted(new)], batch_size=500)
    for blocked in BlockedRun.unscoped.all():
        if any((day, blocked.kind) in new for day in clock.days(*blocked.days)):
            blocked.delete()  # that run can no longer be made
    report.counts.update(f"dates marked as settled at {kind}" for _, kind in sorted(new))
    report.counts["dates whose M+13 is removed"] = len(dropped)
    report.unchanged["dates unchanged"] = len(rows) - len(new)


def _read(intake: Intake, own_from: date) -> dict[tuple[date, str], int]:
    """Return each date and kind of run in a file, with the number of its first row."""
    rows: dict[tuple[date, str], int] = {}
    for record in intake.records(MAX_ROWS):
        first, last = record["From"], record["To"]
        if last < first:
            intake.report.fault(record.row, "To", f"{last} is before From, {first}")
        elif last >= own_from:
            intake.report.fault(record.row, "To", f"{last} is not before the cut-over date, {own_from}")
        elif last >= clock.today():
            intake.report.fault(record.row, "To", f"{last} has not ended, so it cannot have been settled")
        elif clock.day_count(first, last) > MOST_DAYS:
            intake.report.fault(record.row, "From", f"a row covers at most {MOST_DAYS:,} dates")
        else:
            for day in clock.days(first, last):
                rows.setdefault((day, record["Run"]), record.row)
    return rows


def undo(undoing: Undo) -> None:
    cutover.hold_for_history()
    if cutover.is_live():
        raise Refusal("The portal is live, so these dates are final. To settle one again, make an ad hoc run.")
    locks.lock(inputs.LOCK)
    undoing.put_back()


def history(first_day: date) -> list[History]:
    """Return the dates that are loaded, and those that the schedule watches whose M+4 was due before the cut-over."""
    kinds, arrears = EarlierRun.kinds((date.min, date.max)), parameters.ARREARS.on(first_day)
    watched = clock.days(timetable.watched(first_day)[0], first_day)
    missing = [day for day in watched if day not in kinds and rules.draft_due(day, arrears) < first_day]
    last_days = {kind: day for day, of_day in kinds.items() for kind in of_day}
    detail = " ".join(f"{kind} is loaded up to {clock.spoken(day)}." for kind, day in last_days.items())
    return [History("settled-dates", clock.spans_of(kinds), clock.spans_of(missing), detail)]


def not_compared(run: Run, span: DateRange) -> list[DateRange]:
    """Return a run's dates whose run before was the earlier system's."""
    earlier = EarlierRun.objects.filter(settlement_date__range=span).values("settlement_date")
    first_runs = Day.objects.filter(run=run, previous=None, settlement_date__in=earlier)
    return clock.spans_of(first_runs.values_list("settlement_date", flat=True))


def note(run: Run, span: DateRange) -> str:
    if not (spans := not_compared(run, span)):
        return ""
    when = clock.spoken_spans(spans)
    return f"The earlier system settled {when}, so the portal has no previous figures to compare for those dates."
