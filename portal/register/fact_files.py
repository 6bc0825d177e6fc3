"""Loads a file of meter points' facts. It is held in columns, and only the meter points with news are replayed."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise, repeat

import numpy as np
import polars as pl

from portal.intake import columns, limits
from portal.intake.frames import ROW
from portal.intake.kinds import Intake
from portal.market import clock
from portal.market.parties import MPRN_RANGES, market_of
from portal.register import changes, comparing, facts, safeguards
from portal.register.changes import SiteChange, Statement
from portal.register.comparing import DAY, MPRN
from portal.register.facts import LABELS
from portal.register.models import MeterPoint
from portal.register.timeline import facts_on
from portal.store import bulk

BATCH_ROWS = 20_000
_MARKET_DIGITS = 10**9
"""An MPRN divided by this is the two digits that tell its market."""


def load(intake: Intake, *, is_snapshot: bool = False) -> None:
    report = intake.report
    rows = columns.read(intake.table, report, facts.as_text, limits.MAX_REGISTER_ROWS)
    rows = rows.with_columns(pl.col(MPRN).cast(pl.Int64))
    _check(intake, rows)
    report.refuse_if_faulty()
    markets = {market_of(digits * _MARKET_DIGITS) or "" for digits in (rows[MPRN] // _MARKET_DIGITS).unique()}
    intake.is_of_markets(markets)
    _record(intake, rows)
    # Each market has its own system, whose whole table says nothing of the other's meter points.
    for market in sorted(markets or intake.scope.markets) if is_snapshot else ():
        _list_lacking(intake, market, rows[MPRN])


def _by_site(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Batches in MPRN order, each with all the rows of its meter points, which stay in the file's order."""
    order = np.argsort(mprns := rows[MPRN].to_numpy(), kind="stable")
    ordered = mprns[order]
    cuts = np.unique(np.searchsorted(ordered, ordered[::BATCH_ROWS])).tolist()
    for start, end in pairwise([*cuts, len(order)]):
        yield rows[order[start:end]]


def _statements(rows: pl.DataFrame) -> list[Statement]:
    given = {fact: rows[label] for fact, label in LABELS.items() if label in rows.columns and rows[label].count()}
    texts = zip(*(column.to_list() for column in given.values()), strict=True) if given else repeat((), rows.height)
    stated = list(map(dict, map(zip, repeat(list(given)), texts)))
    for fact, column in given.items():  # far quicker than looking at every cell
        for place in column.is_null().arg_true().to_list():
            del stated[place][fact]
    days = rows[DAY].cast(pl.String)
    dates = {text: date.fromisoformat(text) for text in days.unique()}
    return list(bulk.named(Statement, zip(rows[MPRN].to_list(), map(dates.get, days.to_list()), stated, strict=True)))


def _check(intake: Intake, rows: pl.DataFrame) -> None:
    """An objection rests on the markets and the supplier alone, so one row speaks for all that share those."""
    markets, grounds = changes.supplier_markets(), [pl.col(MPRN) // _MARKET_DIGITS]
    grounds += [pl.col(name) for name in ["Supplier"] if name in rows.columns]
    grounds += [pl.col(name).str.head(2) for name in ["Grouped MPRN"] if name in rows.columns]
    for part in rows.iter_slices(10 * BATCH_ROWS):
        samples = _statements(part.filter(pl.struct(grounds).is_first_distinct()))
        if any(changes.objection(statement, intake.scope, markets) for statement in samples):
            for batch in part.iter_slices(BATCH_ROWS):
                for row, statement in zip(batch[ROW], _statements(batch), strict=True):
                    if wrong := changes.objection(statement, intake.scope, markets):
                        intake.report.fault(row, *wrong)
    if rows[MPRN].n_unique() < rows.height:
        for batch in _by_site(rows):
            columns.refuse_disagreements(batch, (MPRN, DAY), intake.report)


def _record(intake: Intake, rows: pl.DataFrame) -> None:
    numbers: dict[tuple[int, date], int] = {}  # of the batch's statements that may yet be remarked on
    counts, may_be_too_large = intake.report.counts, _large_mecs(rows)

    def batches() -> Iterator[list[Statement]]:
        done = 0
        for batch in _by_site(rows):
            statements = _statements(news := comparing.with_news(batch))
            numbers.clear()
            for row, (mprn, day, stated) in zip(news[ROW].to_list(), statements, strict=True):
                if intake.by_hand or stated.get("mec_kw") in may_be_too_large:
                    numbers[mprn, day] = row
            yield statements
            intake.progress(done := done + batch.height, rows.height)

    for site in changes.record_batches(batches(), intake.load):
        counts["meter points changed" if site.before else "meter points added"] += 1
        for step in site.steps if numbers else ():
            if row := numbers.get((site.mprn, step.statement.effective_from)):
                _remark_on(intake, row, site, step.statement)


def _large_mecs(rows: pl.DataFrame) -> set[str]:
    mecs = rows["MEC"].unique() if "MEC" in rows.columns else ()
    return {mec for mec in mecs if mec and float(mec) > min(facts.MINIGENERATION_UP_TO_KW.values())}


def _remark_on(intake: Intake, row: int, site: SiteChange, statement: Statement) -> None:
    report, today = intake.report, clock.today()
    if intake.by_hand and not safeguards.is_new(site):
        for column, cause in safeguards.objections(site, statement, today):
            report.fault(row, column, cause)
        report.needs_reason_for.update(safeguards.reasons_needed(statement, today))
    now = facts_on(site.after, statement.effective_from)
    if now and statement.facts.keys() & {"mec_kw", "phases"} and (cause := safeguards.too_large(now)):
        report.warn(row, "MEC", cause)


def _list_lacking(intake: Intake, market: str, given: pl.Series) -> None:
    for known in bulk.joined(MeterPoint.unscoped.filter(mprn__range=MPRN_RANGES[market]), "mprn"):
        mprns = pl.Series(np.fromstring(known, np.int64, sep=bulk.SEPARATOR))
        for mprn in mprns.filter(~mprns.is_in(given.implode())).sort():
            intake.report.counts["meter points that the snapshot lacks"] += 1
            intake.report.warn(None, "MPRN", f"{mprn} is not in the snapshot, and is not changed")
