"""Undoes a load of history before go-live. Issued rows are final, so each site-day gets a later row instead."""

from datetime import date
from typing import Any

from django.db.models import Exists, OuterRef

from exports.cutover import load as loading
from exports.doubt import review
from exports.models import Consignment, Revision, SiteDay
from exports.models.issued import UNDONE
from portal.intake.kinds import Undo
from portal.market import clock
from portal.operations import cutover
from portal.refusal import Refusal
from portal.store import bulk

_SITES_AT_ONCE = 20_000


def undo(undoing: Undo) -> None:
    cutover.hold_for_history()
    if cutover.is_live():
        raise Refusal("The portal is live, so the values that were loaded are final.")
    loading.lock_inputs()
    if not (consignment := Consignment.objects.filter(run__load=undoing.load).first()):
        return
    run, revised_dates = consignment.run, set()
    revision, dates = Revision.begin(run), list(clock.days(run.first_day, run.last_day))
    for done, day in enumerate(dates, 1):
        own = SiteDay.history.filter(read_date=day, consignment=consignment)
        _refuse_if_corrected(day, own, consignment)
        for mprns in bulk.batched(sorted(set(bulk.numbers(own, "mprn"))), _SITES_AT_ONCE):
            earlier = _earlier_rows(day, mprns, consignment)
            nothing = UNDONE, 0, 0, 0, "", None, consignment.pk, b"", 0
            rows = ((day, mprn, *earlier.get(mprn, nothing), revision) for mprn in mprns)
            bulk.insert(SiteDay, loading.COLUMNS, rows)
            review.update_lists([day], mprns)
            loading.recheck((day, mprn) for mprn in earlier)
            undoing.report.counts["site-days removed"] += len(mprns)
            undoing.report.counts["site-days restored to their previous values"] += len(earlier)
            revised_dates.add(day)
        undoing.progress(done, len(dates))
    loading.after_revising(revised_dates)


def _refuse_if_corrected(day: date, own: Any, consignment: Consignment) -> None:
    others = SiteDay.unscoped.filter(read_date=day, revision__gt=0).exclude(consignment=consignment)
    if later := others.filter(Exists(own.filter(mprn=OuterRef("mprn")))).first():
        load = later.consignment.run.load
        raise Refusal(f"{load.name} (load {load.pk}) later corrected some of these days. Undo that load first.")


def _earlier_rows(day: date, mprns: list[int], consignment: Consignment) -> dict[int, tuple[Any, ...]]:
    """Return the value that each site-day had before the load first gave it one, if it had any."""
    rows = SiteDay.history.filter(read_date=day, mprn__among=mprns)
    since = rows.filter(mprn=OuterRef("mprn"), consignment=consignment, revision__lte=OuterRef("revision"))
    before = bulk.fetch(rows.filter(~Exists(since)).order_by("revision"), *loading.COLUMNS[1:-1])
    latest = {row[0]: row[1:] for row in before}
    return {mprn: value for mprn, value in latest.items() if value[0] != UNDONE}
