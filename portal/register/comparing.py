"""Finds which of a file's rows may say something new, by comparing them with the stored periods a column at a time."""

from decimal import Decimal

import polars as pl

from portal.market import clock
from portal.register import facts
from portal.register.facts import LABELS, Facts
from portal.register.models import Period
from portal.store import bulk

MPRN, DAY = "MPRN", "Effective From"
_DEFAULTS = Facts()._asdict()


def with_news(rows: pl.DataFrame) -> pl.DataFrame:
    """All the rows of each meter point for which `Timeline.record` might record something. Cells are text."""
    stated = [fact for fact, label in LABELS.items() if label in rows.columns]
    names = list(dict.fromkeys(["mprn", "first_day", "last_day", "mcc", *stated]))
    joined = bulk.joined(Period.unscoped.filter(mprn__among=rows[MPRN].unique().to_list()), *names)
    if not joined:
        return rows
    periods = pl.DataFrame(_as_recorded(name, str(texts)) for name, texts in zip(names, joined, strict=True))
    given = rows.with_columns(pl.col(pl.Categorical).cast(pl.String)).with_row_index("place")
    day = pl.col(DAY)
    repeats = given.join(periods, left_on=MPRN, right_on="mprn").filter(
        pl.col("first_day") <= day, day <= pl.col("last_day"), *map(_is_a_repeat, stated)
    )
    if repeats.height == rows.height:
        return rows.clear()
    others = given.filter(~pl.col("place").is_in(repeats["place"].implode()))
    return rows.filter(pl.col(MPRN).is_in(others[MPRN].implode()))


def _as_recorded(name: str, joined: str) -> pl.Series:
    """A stored column in the form of `facts.as_text`."""
    texts = pl.Series(name, [joined]).str.split(bulk.SEPARATOR)[0].alias(name)
    if name == "mprn":
        return texts.cast(pl.Int64)
    if isinstance(_DEFAULTS.get(name), bool):
        return pl.Series(name, ["N", "Y"]).gather((texts == "1").cast(pl.UInt32))
    if name in ("mec_kw", "mic_kva"):
        return texts.replace_strict({text: text and facts.as_text(Decimal(text)) for text in texts.unique()})
    return texts


def _is_a_repeat(fact: str) -> pl.Expr:
    given, stored, default = pl.col(LABELS[fact]), pl.col(fact), pl.lit(facts.as_text(_DEFAULTS[fact]))
    if fact == "smart_eligible":
        default = pl.when(pl.col("mcc") == facts.DAY_NIGHT_MCC).then(pl.lit("N")).otherwise(default)
    is_same = (given == stored) | ((given == "") & (stored == default))
    if fact == "non_participation":  # whether an NTNP that has since ended is news depends on what ended it
        is_same &= (given != facts.NTNP) | (pl.col("last_day") == clock.FOREVER.isoformat())
    return given.is_null() | is_same
