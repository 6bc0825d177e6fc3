"""Stores an HDF file's export reads. A run decides later whether each day is actual or deemed."""

from collections.abc import Iterable
from datetime import date
from functools import partial
from itertools import chain, repeat

import numpy as np
from django.db.models import Model, Q
from numpy.typing import NDArray

from exports import parameters, rules
from exports.models import (
    DayRead,
    IssuedRegister,
    LoadedDate,
    OpenDay,
    RegisterRead,
    ReplacedRead,
    SiteDay,
    SiteEntitlement,
    UnmatchedReads,
)
from exports.reads import LOCK, file_peaks, hdf, intervals, repeated_hour, unfinished, whose_meter
from exports.reads.layout import LABEL, VALUE
from exports.reads.reviews import PendingReviews
from exports.reads.site_days import SiteDays, by_site
from exports.reads.undo import DAY_COLUMNS, REGISTER_COLUMNS
from exports.reads.whose_meter import Chosen
from exports.rules import Due, Reason
from portal.intake import date_order
from portal.intake.kinds import Intake
from portal.market import clock
from portal.register import changes
from portal.register.models import MeterPoint, in_force
from portal.store import bulk, locks

_KEY = ["read_date", "mprn"]
_Row = tuple[object, ...]
"""A row for the store: the key's values, and then the other columns'."""
_UNFINISHED = "site-days whose data stops part-way through the day"
_MANY_SITES = 4000
_ALWAYS_DUE = [int(reason) for reason in Reason if reason.due is not Due.NOTHING]


def store(intake: Intake) -> None:
    locks.lock(LOCK)
    locks.lock(changes.LOCK, shared=True)  # what is unpaid depends on both
    parser, reviews, stops = hdf.Parser(intake.table, intake.report), PendingReviews(), unfinished.Stops()
    choose = partial(whose_meter.choose, serials=parser.serials, report=intake.report)
    choose_days = partial(choose, rows=DayRead.unscoped.all(), columns=DAY_COLUMNS)
    for reads, done in by_site(stops.watch(parser.reads())):
        is_register = reads["kind"] == hdf.REGISTER
        if is_register.any():
            if chosen := choose(
                reads.compress(is_register), rows=RegisterRead.unscoped.all(), columns=REGISTER_COLUMNS
            ):
                _store_registers(intake, chosen, parser.serials, reviews)
            reads = reads.compress(~is_register)
        chosen = choose_days(reads)
        if chosen and (placed := repeated_hour.resolved(chosen.reads, intake.report)) is not chosen.reads:
            chosen = choose_days(placed)
        if chosen:
            _store_intervals(intake, chosen, parser.serials, reviews, stops)
        intake.progress(int(done * 100), 100)
    date_order.check({LABEL: parser.unproven_dates()}, False, intake.report)
    intake.report.counts[_UNFINISHED] += stops.mark_cut_off(parameters.terms())
    intake.report.counts["site-days no longer on hold"] += reviews.run()


def _save(intake: Intake, model: type[Model], columns: list[str], rows: Iterable[_Row], replaced: list[_Row]) -> None:
    """Insert rows, and keep those that they replace, so that the load can be undone."""
    bulk.insert(model, [*_KEY, *columns], rows, key=_KEY if replaced else ())
    if replaced:
        bulk.insert(ReplacedRead, [*_KEY, *columns, "replaced_by_id"], ((*row, intake.load.pk) for row in replaced))


def _note_dates(intake: Intake, ordinals: NDArray[np.int64]) -> None:
    """Record the read dates to which the load gave something, so that undoing it knows where to look."""
    rows = ((intake.load.pk, date.fromordinal(ordinal)) for ordinal in np.unique(ordinals).tolist())
    bulk.insert(LoadedDate, ["load_id", "read_date"], rows, key=["load_id", "read_date"])


def _grid(intake: Intake, reads: hdf.Reads, days: SiteDays) -> intervals.Grid:
    """Return the intervals that the file gives each site-day. Where it gives two values, neither is used."""
    grid = np.full((len(days.mprns), 50), intervals.MISSING, intervals.WATTS)
    cells, values = days.of_read * 50 + reads["slot"], reads["value"].astype(intervals.WATTS)
    grid.ravel()[cells] = values
    clashing = grid.ravel()[cells] != values
    grid.ravel()[cells[clashing]] = intervals.CONFLICT
    for row in reads["row"][clashing].tolist():
        intake.report.set_aside(
            row, VALUE, "the file has two different values for this interval, so neither can be used"
        )
    return grid


def _store_intervals(
    intake: Intake, chosen: Chosen, serials: hdf.Serials, reviews: PendingReviews, stops: unfinished.Stops
) -> None:
    (reads, days, stored, outranked), counts = chosen, intake.report.counts
    grid = _grid(intake, reads, days)
    given, file_peaks_w = grid != intervals.MISSING, file_peaks.measure(days, grid, reviews.terms_on)
    issued_loads = {position: load_id for position, (load_id,) in days.stored(SiteDay.unscoped.all(), "load_id")}
    is_new, is_issued, stored_flaws = np.ones(len(grid), bool), np.zeros(len(grid), bool), np.full(len(grid), -1)
    is_issued[list(issued_loads)] = True
    for position, (_, load_id, flaw, _, _, file_peak_w, packed) in stored.items():
        if position in outranked:
            continue
        earlier = np.frombuffer(packed, intervals.WATTS)
        merged = grid[position, : len(earlier)]
        if file_peak_w and not given[position, : len(earlier)].all():  # some of the wrong file's values remain
            file_peaks_w[position] = max(file_peaks_w[position], file_peak_w)
        np.copyto(merged, earlier, where=merged == intervals.MISSING)
        # The same values in a sound file clear a day that came in a wrong one.
        has_news = file_peaks_w[position] != (file_peak_w or 0) and issued_loads.get(position) != load_id
        is_new[position], stored_flaws[position] = has_news or merged.tobytes() != packed, flaw
    was_unfinished = stored_flaws == Reason.UNFINISHED
    has = grid != intervals.MISSING if stored else given
    stops.add(days, given, has)
    is_unfinished = unfinished.by_own_shape(days, given, has, was_unfinished, stored_flaws >= 0)
    if was_unfinished.any():
        is_unfinished |= was_unfinished & ~is_new & days.are_last()
    counts["site-days received after they were issued"] += int((is_new & is_issued).sum())

    rows_by_date: list[Iterable[_Row]] = []
    serial_codes = reads["serial"][days.first_read]
    for day, of_day in days.slices():
        whole = grid[of_day, : clock.half_hours(day)]
        flaws = _flaws(whole, is_unfinished[of_day])
        # The same values can tell something new: that a day's data went on after a gap, or stopped.
        is_new[of_day] |= (flaws != stored_flaws[of_day]) & ~is_issued[of_day]
        new = is_new[of_day]
        counts[_UNFINISHED] += int((flaws[new] == Reason.UNFINISHED).sum())
        part = whole[new]
        exported = np.maximum(part, 0)
        rows = zip(
            repeat(day),
            days.mprns[of_day][new].tolist(),
            map(serials.__getitem__, serial_codes[of_day][new].tolist()),
            repeat(intake.load.pk),
            flaws[new].tolist(),
            exported.max(axis=1).tolist(),
            exported.sum(axis=1).tolist(),
            [watts or None for watts in file_peaks_w[of_day][new].tolist()],
            intervals.pack(part),
        )
        rows_by_date.append(rows)
    counts["site-days with new intervals"] += int(is_new.sum())
    intake.report.unchanged["site-days already loaded"] += int((~is_new).sum())
    replaced = [(*days.keys[position], *row) for position, row in stored.items() if is_new[position]]
    _save(intake, DayRead, DAY_COLUMNS, chain.from_iterable(rows_by_date), replaced)
    _note_dates(intake, days.ordinals[is_new])

    exported_any, in_question = grid.max(axis=1) > 0, _not_plainly_due(days)
    _note_unmatched(intake, days, in_question, exported_any)
    may_be_listed = is_issued | (in_question & (exported_any | (stored_flaws >= 0)))
    reviews.add(days.keys[position] for position in np.flatnonzero(is_new & may_be_listed).tolist())
    reviews.add_doubted_near(days.dates.values(), days.sites)
    held = days.stored(OpenDay.unscoped.filter(reason__in=rules.WRONG_FEED))
    reviews.add_reloaded(days.keys[position] for position, _ in held)


def _flaws(grid: intervals.Grid, is_unfinished: NDArray[np.bool_]) -> NDArray[np.int64]:
    flaws = np.zeros(len(grid), np.int64)
    flawed = grid.min(axis=1) < 0
    grid = grid[flawed]
    conditions = {
        Reason.UNFINISHED: is_unfinished[flawed] & (grid == intervals.MISSING).any(axis=1),
        Reason.CONFLICTING_VALUES: (grid == intervals.CONFLICT).any(axis=1),
        Reason.NEGATIVE_VALUE: ((grid < 0) & (grid > intervals.CONFLICT)).any(axis=1),
    }
    flaws[flawed] = np.select(list(conditions.values()), list(conditions), Reason.PARTIAL_DATA)
    return flaws


def _store_registers(intake: Intake, chosen: Chosen, serials: hdf.Serials, reviews: PendingReviews) -> None:
    reads, days, stored, outranked = chosen
    firsts = reads[days.first_read]
    clashing = np.zeros(len(firsts), bool)
    clashing[days.of_read[reads["value"] != firsts["value"][days.of_read]]] = True
    for row in reads["row"][clashing[days.of_read]].tolist():
        intake.report.set_aside(row, VALUE, "the file gives this register read two different values")
    is_new = ~clashing
    for position, (_, _, stored_wh) in stored.items():
        is_new[position] &= position in outranked or stored_wh != firsts["value"][position]
    new = firsts.compress(is_new)
    dates = map(days.dates.__getitem__, new["day"].tolist())
    serial_texts = map(serials.__getitem__, new["serial"].tolist())
    rows = zip(dates, new["mprn"].tolist(), serial_texts, repeat(intake.load.pk), new["value"].tolist())
    replaced = [(*days.keys[position], *row) for position, row in stored.items() if is_new[position]]
    _save(intake, RegisterRead, REGISTER_COLUMNS, rows, replaced)
    _note_dates(intake, days.ordinals[is_new])
    intake.report.counts["register reads"] += len(new)

    # A 344 that went without its 345 is looked at again by the next run.
    if (is_owed := is_new & days.are_among(SiteDay.unscoped.filter(reason=Reason.ACTUAL).sent_by_portal())).any():
        owed = np.flatnonzero(is_owed & ~days.are_among(IssuedRegister.unscoped.all())).tolist()
        bulk.insert(OpenDay, [*_KEY, "state"], [(*days.keys[n], OpenDay.State.REGISTER_CAME.value) for n in owed], _KEY)
    _note_unmatched(intake, days, _not_plainly_due(days), np.zeros(len(firsts), bool))
    reviews.add_doubted_near(days.dates.values(), days.sites)


def _not_plainly_due(days: SiteDays) -> NDArray[np.bool_]:
    """Return whether each site-day may be due nothing. It is False if the site is due on all the batch's dates."""
    first, last, terms_on = min(days.dates.values()), max(days.dates.values()), parameters.terms()
    throughout = SiteEntitlement.unscoped.filter(first_day__lte=first, last_day__gte=last, reason__in=_ALWAYS_DUE)
    are_many = len(days.sites) >= _MANY_SITES  # batches have ranges of their own, so a load reads no entitlement twice
    of_sites = Q(mprn__range=(min(days.sites), max(days.sites))) if are_many else Q(mprn__among=days.sites)
    plain = bulk.numbers(throughout.filter(of_sites), "mprn")
    early = [ordinal for ordinal, day in days.dates.items() if day < terms_on(day).day_one]
    return ~np.isin(days.mprns, plain) | np.isin(days.ordinals, early)


def _note_unmatched(
    intake: Intake, days: SiteDays, in_question: NDArray[np.bool_], exported: NDArray[np.bool_]
) -> None:
    """Record the sites whose reads will pay nobody: those with no meter point, or that export with no MEC."""
    if not in_question.any():
        return
    generators = SiteEntitlement.unscoped.filter(in_force(max(days.dates.values())), spell_began__isnull=False)
    matched = bulk.fetch(generators.filter(mprn__among=set(days.mprns[in_question].tolist())), "mprn")
    others = np.flatnonzero(in_question & ~np.isin(days.mprns, [mprn for (mprn,) in matched])).tolist()
    if not others:
        return
    mprns = {days.keys[position][1] for position in others}
    registered = {mprn for (mprn,) in bulk.fetch(MeterPoint.unscoped.filter(mprn__among=mprns), "mprn")}
    fields = ["mprn", "first_day", "last_day", "last_export_day"]
    noted = {mprn: rest for mprn, *rest in bulk.fetch(UnmatchedReads.unscoped.filter(mprn__among=mprns), *fields)}
    for position in others:
        day, mprn = days.keys[position]
        if exported[position] or mprn not in registered:
            first, last, last_export = noted.get(mprn) or (day, day, None)
            noted[mprn] = [
                min(first, day),
                max(last, day),
                max(last_export or day, day) if exported[position] else last_export,
            ]
    bulk.insert(UnmatchedReads, fields, ((mprn, *rest) for mprn, rest in noted.items()), key=["mprn"])
    intake.report.unchanged["site-days kept for MPRNs that have no meter point yet"] += sum(
        days.keys[position][1] not in registered for position in others
    )
