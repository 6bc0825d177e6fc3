"""The lines that the `load` and `undo_load` commands print."""

from collections.abc import Iterator
from itertools import groupby

from portal.intake.effects import Line
from portal.intake.models import Load
from portal.intake.report import CONFIRM, LEFT, Summary
from portal.market.wording import counted

SHOWN = 20
_NOTHING_CHANGED = "Dry run: nothing was changed."


def loaded(loads: list[Load], *, is_trial: bool, is_confirmed: bool) -> Iterator[str]:
    for load in loads:
        if load.state != Load.State.LOADED:
            yield f"{load.name}: {load.summary}"
            continue
        yield f"{load.name}: {'This file would be loaded.' if is_trial else f'Loaded as load {load.pk}.'}"
        yield from _figures(load.totals, load.effect_lines, is_trial)
        yield from (f"  {'Confirmed' if is_confirmed else 'To confirm'}. {cause}" for cause in load.causes_to_confirm())
        for problem in load.problems.exclude(severity=CONFIRM).order_by("severity", "id")[:SHOWN]:
            yield f"  {problem.severity.capitalize()}. {problem}"
        if (more := load.rows_set_aside + load.warnings - SHOWN) > 0:
            yield _more(more, load, is_trial)
    if not is_confirmed and any(load.to_confirm for load in loads):
        yield "The load needs confirming. Correct the file or, if it is right, add --confirm."
    if is_trial:
        yield _NOTHING_CHANGED


def undone(load: Load, *, is_trial: bool) -> Iterator[str]:
    outcome = f"Load {load.pk} {'would be' if is_trial else 'was'} undone."
    yield f"{load.name}: {outcome} {load.undo_totals.text}".rstrip()
    yield from _figures(load.undo_totals, load.undo_lines, is_trial)
    left = load.problems.filter(severity=LEFT).order_by("id")
    yield from (f"  Not undone. {problem}" for problem in left[:SHOWN])
    if (more := left.count() - SHOWN) > 0:
        yield _more(more, load, is_trial)
    if is_trial:
        yield _NOTHING_CHANGED


def _figures(totals: Summary, lines: list[Line], with_details: bool) -> Iterator[str]:
    """Yield each figure on a line of its own, with the effects under their headings."""
    yield from (f"  {label}: {count}" for label, count in totals.counts)
    for heading, group in groupby((line for line in lines if line.number or with_details), lambda line: line.heading):
        yield f"  {heading}"
        yield from (f"    {line}" for line in group)


def _more(count: int, load: Load, is_trial: bool) -> str:
    where = "not shown" if is_trial else f"listed in the portal, under Loaded files (load {load.pk})"
    return f"  {counted(count, 'more problem is', 'more problems are')} {where}."
