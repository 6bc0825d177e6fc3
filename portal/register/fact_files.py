"""Loads a file of meter points' facts. Its rows are compared with the register in Polars, and repeats are skipped."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import pairwise, repeat

import numpy as np
import polars as pl

from portal.intake import columnar, limits
from portal.intake.frames import ROW
from portal.intake.kinds import Intake
from portal.market import clock
from portal.market.parties import MPRN_RANGES, market_of
from portal.register import changes, facts, queries, safeguards
from portal.register.changes import FactUpdate, SiteChange
from portal.register.facts import LABELS, Facts
from portal.register.models import FactPeriod, MeterPoint
from portal.register.timeline import DatedFacts
from portal.store import bulk

MPRN, DAY = "MPRN", "Effective From"
_DEFAULTS = Facts()._asdict()
BATCH_ROWS = 20_000
_MARKET_DIGITS = 10**9
"""An MPRN divided by this is the two digits that tell its market."""


def load(intake: Intake, *, is_snapshot: bool = False) -> None:
    report = intake.report
    rows = columnar.read(intake.table, report, facts.as_text, limits.MAX_REGISTER_ROWS)
    rows = rows.with_columns(pl.col(MPRN).cast(pl.Int64))
    _check(intake, rows)
    report.refuse_if_faulty()
    markets = {market_of(digits * _MARKET_DIGITS) or "" for digits in (rows[MPRN] // _MARKET_DIGITS).unique()}
    intake.is_of_markets(markets)
    _record(intake, rows)
    # Each market has its own system, whose whole table says nothing of the other's meter points.
    for market in sorted(markets or intake.scope.markets) if is_snapshot else ():
        _list_missing(intake, market, rows[MPRN])


def _by_site(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Yield batches in MPRN order. Each has all the rows of its meter points, in the file's order."""
    order = np.argsort(mprns := rows[MPRN].to_numpy(), kind="stable")
    ordered = mprns[order]
    cuts = np.unique(np.searchsorted(ordered, ordered[::BATCH_ROWS])).tolist()
    for start, end in pairwise([*cuts, len(order)]):
        yield rows[order[start:end]]


def _updates(rows: pl.DataFrame) -> list[FactUpdate]:
    columns_by_fact = {
        fact: rows[label] for fact, label in LABELS.items() if label in rows.columns and rows[label].count()
    }
    texts = (
        zip(*(column.to_list() for column in columns_by_fact.values()), strict=True)
        if columns_by_fact
        else repeat((), rows.height)
    )
    stated = list(map(dict, map(zip, repeat(list(columns_by_fact)), texts)))
    for fact, column in columns_by_fact.items():  # far quicker than looking at every cell
        for place in column.is_null().arg_true().to_list():
            del stated[place][fact]
    days = rows[DAY].cast(pl.String)
    dates = {text: date.fromisoformat(text) for text in days.unique()}
    return list(bulk.named(FactUpdate, zip(rows[MPRN].to_list(), map(dates.get, days.to_list()), stated, strict=True)))


def _check(intake: Intake, rows: pl.DataFrame) -> None:
    """Report the rows that cannot be recorded, and those that disagree.

    An objection depends only on the markets and the supplier, so one row is tried for all that share those.
    """
    markets, grounds = changes.supplier_markets(), [pl.col(MPRN) // _MARKET_DIGITS]
    grounds += [pl.col(name) for name in ["Supplier"] if name in rows.columns]
    grounds += [pl.col(name).str.head(2) for name in ["Grouped MPRN"] if name in rows.columns]
    for part in rows.iter_slices(10 * BATCH_ROWS):
        samples = _updates(part.filter(pl.struct(grounds).is_first_distinct()))
        if any(changes.objection(update, intake.scope, markets) for update in samples):
            for batch in part.iter_slices(BATCH_ROWS):
                for row, update in zip(batch[ROW], _updates(batch), strict=True):
                    if wrong := changes.objection(update, intake.scope, markets):
                        intake.report.fault(row, *wrong)
    if rows[MPRN].n_unique() < rows.height:
        for batch in _by_site(rows):
            columnar.refuse_disagreements(batch, (MPRN, DAY), intake.report)


def _record(intake: Intake, rows: pl.DataFrame) -> None:
    numbers: dict[tuple[int, date], int] = {}  # row numbers of the updates that the forms' safeguards check
    counts, large, revived = intake.report.counts, {}, {}

    def batches() -> Iterator[list[FactUpdate]]:
        done = 0
        for batch in _by_site(rows):
            updates = _updates(candidates := rows_that_may_change(batch))
            if intake.by_hand:
                numbers.clear()
                numbers.update(zip((update[:2] for update in updates), candidates[ROW].to_list(), strict=True))
            yield updates
            intake.progress(done := done + batch.height, rows.height)

    for site in changes.record_batches(batches(), intake.load, notes_phase=True):
        counts["meter points changed" if site.began else "meter points added"] += 1
        if periods := safeguards.newly_too_large(site):
            large[site.mprn] = periods
        if site.before and (day := safeguards.revived_ntnp(site)):
            revived[site.mprn] = day
        if intake.by_hand and not safeguards.is_new(site):
            for step in site.steps:
                _apply_safeguards(intake, numbers[step.update[:2]], site, step.update)
    _report_large_mecs(intake, rows, large)
    _report_revived_ntnps(intake, rows, revived)


def _apply_safeguards(intake: Intake, row: int, site: SiteChange, update: FactUpdate) -> None:
    report, today = intake.report, clock.today()
    for column, cause in safeguards.objections(site, update, today):
        report.fault(row, column, cause)
    for column, what in safeguards.reasons_needed(update, today):
        report.confirm(
            row, column, f"this row records {what} for {site.mprn} from {clock.spoken(update.effective_from)}"
        )
        report.needs_reason_for.add(what)


def _report_large_mecs(intake: Intake, rows: pl.DataFrame, large: dict[int, list[DatedFacts]]) -> None:
    """Ask for an MEC that is too large for one phase to be confirmed, if the file or the register states one phase.

    The others are counted: a large generator is no mistake, and where phases were never stated one is only assumed.
    """
    report = intake.report
    for mprns in bulk.batched(large, BATCH_ROWS):
        timelines, in_file = queries.timelines(mprns), defaultdict(list)
        theirs = rows.filter(pl.col(MPRN).is_in(mprns)).sort(pl.col(DAY).cast(pl.String))
        for row, update in zip(theirs[ROW], _updates(theirs), strict=True):
            if update.facts.keys() & {"mec_kw", "phases"}:
                in_file[update.mprn].append((row, update))
        for mprn in mprns:
            for day, _, now in large[mprn]:
                begun = [row for row, update in in_file[mprn] if update.effective_from <= day]
                if (now.mec_kw or 0) > facts.MINIGENERATION_UP_TO_KW[3]:
                    report.counts["MECs above 50 kW, which get no export"] += 1
                elif not timelines[mprn].has_stated_one_phase:
                    report.counts["MECs above 17 kW with no phases stated"] += 1
                else:
                    cause = f"{safeguards.too_large(now)}. If it is loaded, {mprn} is paid on this MEC"
                    report.confirm(
                        begun[-1] if begun else next((row for row, _ in in_file[mprn]), None),
                        "MEC",
                        f"{cause} from {clock.spoken(day)}",
                    )


def _report_revived_ntnps(intake: Intake, rows: pl.DataFrame, revived: dict[int, date]) -> None:
    """Ask about each NTNP that the file states again, since an old file that is sent again looks just the same."""
    if not revived:
        return
    column = LABELS["non_participation"]
    theirs = rows.filter(pl.col(MPRN).is_in(list(revived)), pl.col(column).cast(pl.String) == facts.NTNP)
    for mprn, row in dict(theirs.select(MPRN, ROW).rows()).items():
        cause = f"a smart meter ended this NTNP on {clock.spoken(revived[mprn])}, so the row may be an old one"
        intake.report.confirm(row, column, f"{cause}. If it is loaded, {mprn} is due no export from then on")


def _list_missing(intake: Intake, market: str, in_file: pl.Series) -> None:
    for known in bulk.joined(MeterPoint.unscoped.filter(mprn__range=MPRN_RANGES[market]), "mprn"):
        mprns = pl.Series(np.fromstring(known, np.int64, sep=bulk.SEPARATOR))
        for mprn in mprns.filter(~mprns.is_in(in_file.implode())).sort():
            intake.report.unchanged["meter points missing from the snapshot"] += 1
            intake.report.warn(None, "MPRN", f"{mprn} is not in the snapshot, and is not changed")


def rows_that_may_change(rows: pl.DataFrame) -> pl.DataFrame:
    """Return all the rows of each meter point for which `Timeline.record` might record something. Cells are text."""
    stated = [fact for fact, label in LABELS.items() if label in rows.columns]
    names = list(dict.fromkeys(["mprn", "first_day", "last_day", "mcc", *stated]))
    joined = bulk.joined(FactPeriod.unscoped.filter(mprn__among=rows[MPRN].unique().to_list()), *names)
    if not joined:
        return rows
    periods = pl.DataFrame(_as_recorded(name, str(texts)) for name, texts in zip(names, joined, strict=True))
    numbered = rows.with_columns(pl.col(pl.Categorical).cast(pl.String)).with_row_index("place")
    day = pl.col(DAY)
    repeats = numbered.join(periods, left_on=MPRN, right_on="mprn").filter(
        pl.col("first_day") <= day, day <= pl.col("last_day"), *map(_is_a_repeat, stated)
    )
    if "phases" in stated:
        is_one_phase = pl.col(LABELS["phases"]).eq_missing("1")
        known = queries.with_one_phase_stated(repeats.filter(is_one_phase)[MPRN].to_list())
        repeats = repeats.filter(~is_one_phase | pl.col(MPRN).is_in(known))
    if repeats.height == rows.height:
        return rows.clear()
    others = numbered.filter(~pl.col("place").is_in(repeats["place"].implode()))
    return rows.filter(pl.col(MPRN).is_in(others[MPRN].implode()))


def _as_recorded(name: str, joined: str) -> pl.Series:
    """Convert a stored column to the text that `facts.as_text` would give."""
    texts = pl.Series(name, [joined]).str.split(bulk.SEPARATOR)[0].alias(name)
    if name == "mprn":
        return texts.cast(pl.Int64)
    if isinstance(_DEFAULTS.get(name), bool):
        return pl.Series(name, ["N", "Y"]).gather((texts == "1").cast(pl.UInt32))
    if name in ("mec_kw", "mic_kva"):
        return texts.replace_strict({text: text and facts.as_text(Decimal(text)) for text in texts.unique()})
    return texts


def _is_a_repeat(fact: str) -> pl.Expr:
    in_file, stored, default = pl.col(LABELS[fact]), pl.col(fact), pl.lit(facts.as_text(_DEFAULTS[fact]))
    if fact == "smart_eligible":
        default = pl.when(pl.col("mcc") == facts.DAY_NIGHT_MCC).then(pl.lit("N")).otherwise(default)
    is_same = (in_file == stored) | ((in_file == "") & (stored == default))
    if fact == "non_participation":  # whether an NTNP that has since ended is news depends on what ended it
        is_same &= (in_file != facts.NTNP) | (pl.col("last_day") == clock.FOREVER.isoformat())
    return in_file.is_null() | is_same
