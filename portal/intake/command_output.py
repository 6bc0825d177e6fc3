"""The lines that the `load` and `undo_load` commands print."""

from collections.abc import Iterator

from portal.intake.models import Load
from portal.intake.report import CONFIRM, LEFT

SHOWN = 20
_NOTHING_CHANGED = "Dry run: nothing was changed."


def loaded(loads: list[Load], *, is_trial: bool, is_confirmed: bool) -> Iterator[str]:
    for load in loads:
        yield f"{load.name}: {load.summary}"
        yield from (f"  {line}" for line in load.effect_lines if line.number or is_trial)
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
    yield f"{load.name} (load {load.pk}) {'would be' if is_trial else 'is'} undone. {load.undo_summary}"
    yield from (f"  {line}" for line in load.undo_lines if line.number or is_trial)
    left = load.problems.filter(severity=LEFT).order_by("id")
    yield from (f"  Left. {problem}" for problem in left[:SHOWN])
    if (more := left.count() - SHOWN) > 0:
        yield _more(more, load, is_trial)
    if is_trial:
        yield _NOTHING_CHANGED


def _more(count: int, load: Load, is_trial: bool) -> str:
    where = "not shown" if is_trial else f"in the report of load {load.pk}, in the portal"
    return f"  {count:,} more are {where}."
