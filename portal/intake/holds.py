"""Decides which files wait, for a person or for an earlier file, instead of being applied."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from django.db.models import Q, QuerySet

from portal.intake import kinds, parameters
from portal.intake.effects import Effects
from portal.intake.kinds import Kind
from portal.intake.models import Load
from portal.intake.report import CONFIRM, Report
from portal.intake.table import Table
from portal.market import clock
from portal.operations.models import Job


def ahead_of(load: Load, kind: Kind) -> QuerySet[Load]:
    """Return the earlier feeds' files that still wait. A load must not overtake one that shares a subject with it.

    A row that repeats what is in force records nothing, so the same files in another order leave another register.
    """
    unsettled = Q(state__in=[Load.State.HELD, Load.State.BEHIND]) | Q(
        state=Load.State.QUEUED, job__state__in=[Job.State.QUEUED, Job.State.RUNNING]
    )
    return _in_turn(kind).filter(unsettled, pk__lt=load.pk).order_by("id")


def subjects(kind: Kind, path: Path) -> Iterator[object]:
    """Yield what a file's rows are about: the values of its first key column, or one value if its kind has no key."""
    if not kind.key:
        yield kind.lock
        return
    table = Table(path, kind.columns)
    read, position = next(table.reader(c) for c in kind.columns if c.name == kind.key[0]), table.positions[kind.key[0]]
    for _, row in table.rows():
        with suppress(ValueError):
            yield read(row[position])


def behind(load: Load, kind: Kind) -> QuerySet[Load]:
    return _in_turn(kind).filter(state=Load.State.BEHIND, pk__gt=load.pk)


def _in_turn(kind: Kind) -> QuerySet[Load]:
    names = [other.name for other in kinds.KINDS.values() if other.lock == kind.lock]
    return Load.unscoped.filter(has_waited=True, kind__in=names)


def check_unattended(effects: Effects, report: Report) -> None:
    """Ask for a feed's file to be confirmed if it reaches more sites than a file may with nobody watching."""
    for sites, parameter, what in (
        (effects.sites_stopped, parameters.STOP_SITES, "stops the export"),
        (effects.sites_moved, parameters.HOLD_SITES, "moves or withdraws issued days"),
    ):
        if sites and len(sites) > (most := parameter.on(clock.today())):
            cause = f"The file {what} of {len(sites):,} sites, such as {min(sites)}"
            report.confirm(None, "", f"{cause}. The limit for an unattended file is {most:,}")


def must_wait(load: Load, report: Report, is_preview: bool, preview_hash: str) -> bool:
    """Return whether an upload or a feed's file must wait for a person, given what came of trying it."""
    if load.decided_by:
        return preview_hash != load.preview_hash
    return is_preview or report.totals[CONFIRM] > 0
