"""Decides whether a file is a repeat that would change nothing. Any other file is loaded, so the last one stands."""

from collections.abc import Callable
from pathlib import Path

from django.db.models import Q

from portal.intake import journal
from portal.intake.kinds import Intake, Kind
from portal.intake.models import Load
from portal.market import clock

_BEGINNING_BYTES = 4096


def loaded_before(kind: Kind, path: Path, sha256: Callable[[], str]) -> Load | None:
    """Return the latest load of the same content, however either file was packed.

    Sizes and first bytes are compared first, since the checksum has to be waited for.
    """
    size = path.stat().st_size
    same_size = Load.unscoped.filter(Q(size=size) | Q(unpacked_size=size), kind=kind.name, state=Load.State.LOADED)
    with path.open("rb") as content:
        beginning = content.read(_BEGINNING_BYTES)
    if not any(_may_begin_with(earlier, beginning) for earlier in same_size):
        return None
    return same_size.filter(Q(sha256=sha256()) | Q(unpacked_sha256=sha256())).order_by("id").last()


def _may_begin_with(earlier: Load, beginning: bytes) -> bool:
    if earlier.unpacked_sha256:
        return True
    try:
        with earlier.open() as content:
            return content.read(len(beginning)) == beginning
    except Exception:  # purged or damaged, so only the checksums can tell
        return True


def still_stands(kind: Kind, earlier: Load) -> bool:
    """Return whether it is certain, without reading the file, that all of an earlier load is still in force.

    A row that was set aside may load now, as when its date was in the future.
    """
    if not kind.only_loads_change_it or earlier.rows_set_aside or earlier.applied_at is None:
        return False
    since = Q(applied_at__gte=earlier.applied_at) | Q(undone_at__gte=earlier.applied_at)
    others = Load.unscoped.filter(since, kind=kind.name).exclude(pk=earlier.pk)
    return not (others.exists() or kind.other_inputs_changed(earlier.applied_at))


def changed_anything(intake: Intake) -> bool:
    """Return whether a loader that has just run counted a change, or left one in the journal."""
    return any(intake.report.counts.values()) or journal.has_changes(intake.load)


def skipped(earlier: Load) -> str:
    when = clock.spoken((earlier.applied_at or earlier.received_at).astimezone(clock.IRELAND).date())
    return f"Skipped: this file was loaded on {when} (load {earlier.pk}), and loading it again would change nothing."
