"""Loads a file of meter points' facts. Its rows are compared with the register in Polars, and repeats are skipped."""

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
from portal.register import changes, facts, safeguards
from portal.register.changes import FactUpdate, SiteChange
from portal.register.facts import LABELS, Facts
from portal.register.models import FactPeriod, MeterPoint
from portal.register.timeline import facts_on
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
    numbers: dict[tuple[int, date], int] = {}  # row numbers of the updates that the safeguards check
    counts, may_be_too_large = intake.report.counts, _large_mecs(rows)

    def batches() -> Iterator[list[FactUpdate]]:
        done = 0
        for batch in _by_site(rows):
            updates = _updates(candidates := rows_that_may_change(batch))
            numbers.clear()
            for row, (mprn, day, stated) in zip(candidates[ROW].to_list(), updates, strict=True):
                if intake.by_hand or stated.get("mec_kw") in may_be_too_large:
                    numbers[mprn, day] = row
            yield updates
            intake.progress(done := done + batch.height, rows.height)

    for site in changes.record_batches(batches(), intake.load):
        counts["meter points changed" if site.before else "meter points added"] += 1
        for step in site.steps if numbers else ():
            if row := numbers.get((site.mprn, step.update.effective_from)):
                _apply_safeguards(intake, row, site, step.update)


def _large_mecs(rows: pl.DataFrame) -> set[str]:
    mecs = rows["MEC"].unique() if "MEC" in rows.columns else ()
    return {mec for mec in mecs if mec and float(mec) > min(facts.MINIGENERATION_UP_TO_KW.values())}


def _apply_safeguards(intake: Intake, row: int, site: SiteChange, update: FactUpdate) -> None:
    report, today = intake.report, clock.today()
    if intake.by_hand and not safeguards.is_new(site):
        for column, cause in safeguards.objections(site, update, today):
            report.fault(row, column, cause)
        report.needs_reason_for.update(safeguards.reasons_needed(update, today))
    now = facts_on(site.after, update.effective_from)
    if now and update.facts.keys() & {"mec_kw", "phases"} and (cause := safeguards.too_large(now)):
        report.warn(row, "MEC", cause)


def _list_missing(intake: Intake, market: str, in_file: pl.Series) -> None:
    for known in bulk.joined(MeterPoint.unscoped.filter(mprn__range=MPRN_RANGES[market]), "mprn"):
        mprns = pl.Series(np.fromstring(known, np.int64, sep=bulk.SEPARATOR))
        for mprn in mprns.filter(~mprns.is_in(in_file.implode())).sort():
            intake.report.counts["meter points that the snapshot lacks"] += 1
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
