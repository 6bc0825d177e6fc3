"""The steps of loading a file: keep it, unpack it, pass over a repeat, run its kind's loader, and save the outcome.

Files that are given together are loaded in one transaction: all of them, or none.
"""

import csv
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import copy_context
from pathlib import Path
from typing import NamedTuple

from django.conf import settings
from django.db import transaction
from django.db.models import Q

from portal.access.scope import Scope
from portal.intake import archives, cells, effects, file_checks, holds, kinds, limits, pipeline
from portal.intake.kinds import Intake, Kind
from portal.intake.models import Load, Problem
from portal.intake.report import SET_ASIDE, WARNING, Report
from portal.intake.table import Table
from portal.market import clock
from portal.operations import audit
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.store import blobs, bulk, locks, scratch
from portal.store.blobs import Blob

FORM_FILE_NAME = "typed-in-a-form.csv"
_BEGINNING_BYTES = 4096
_ACTIONS: dict[str, str] = {
    Load.State.LOADED: "Loaded a file",
    Load.State.REFUSED: "Had a file refused",
    Load.State.PASSED_OVER: "Repeated a file",
    Load.State.PREVIEWED: "Previewed a file",
    Load.State.HELD: "Had a file held",
    Load.State.BEHIND: "Had a file wait behind a held one",
}


class _File(NamedTuple):
    load: Load
    path: Path
    kept: Callable[[], Blob]
    """Returns the stored original, waiting until it is in the file store."""
    by_hand: bool = False
    is_confirmed: bool = False
    """Whether whoever gave the file has confirmed, in advance, all that may need confirming."""


def kind_for(name: str, scope: Scope) -> Kind:
    kind = kinds.KINDS.get(name)
    if kind is None:
        raise Refusal(f"There is no kind of file called {name!r}. The kinds are {', '.join(sorted(kinds.KINDS))}.")
    if scope.role not in kind.loaders:
        raise Refusal(f"Your role cannot load {kind.name} files.")
    return kind


def load_files(
    kind_name: str, paths: Sequence[Path], scope: Scope, progress: Progress = no_progress, *, confirm: bool = False
) -> list[Load]:
    """Load files from disk. If one is refused, none is loaded. Without `confirm`, one that needs it is refused."""
    kind = kind_for(kind_name, scope)
    for path in paths:
        if not path.is_file():
            raise Refusal(f"{path} is not a file.")
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise Refusal(f"{path} is larger than the limit of {limits.MAX_FILE_BYTES >> 30} GB. Split it.")
    with ThreadPoolExecutor(1) as pool:  # the originals are compressed and kept while they are being read
        kept = [pool.submit(copy_context().run, _keep, path).result for path in paths]
        files = [
            _File(_unsaved(kind, path.name, scope), path, blob, is_confirmed=confirm)
            for path, blob in zip(paths, kept, strict=True)
        ]
        _apply_all(kind, files, scope, progress)
    return [file.load for file in files]


@contextmanager
def trial() -> Iterator[None]:
    """Run a block as a dry run, which leaves no row and no file behind."""
    with transaction.atomic(), blobs.unwritten():
        yield
        transaction.set_rollback(True)


def receive(kind_name: str, name: str, content: Iterable[bytes], scope: Scope) -> Load:
    """Store an uploaded file, for a job to load with `load_received`."""
    load = _unsaved(kind_for(kind_name, scope), name, scope)
    load.key, load.sha256, load.size = blobs.write(content)
    load.save()
    return load


def refuse_unread(kind_name: str, name: str, cause: str, scope: Scope) -> Load:
    """Record a file as refused, without storing its content."""
    load, nothing = _unsaved(kind_for(kind_name, scope), name, scope), blobs.write(b"")
    _save_outcome(_File(load, Path(name), lambda: nothing), Load.State.REFUSED, cause, Report())
    return load


def load_received(load: Load, scope: Scope, progress: Progress = no_progress, by_hand: bool = False) -> None:
    """Load a stored file. One uploaded `by_hand` is previewed, and a feed's may be held, until it is approved."""
    if load.state == Load.State.QUEUED:
        with original(load) as path:
            file = _File(load, path, lambda: Blob(load.key, load.sha256, load.size), by_hand)
            _apply_all(kind_for(load.kind, scope), [file], scope, progress)


@contextmanager
def original(load: blobs.Stored) -> Iterator[Path]:
    """Provide a scratch copy of a stored file, with the bytes that were sent."""
    with scratch.temporary_file(load.chunks()) as path:
        yield path


def storable_name(name: str) -> str:
    """Return an uploaded file's name, shortened and without the characters that a database would refuse."""
    return re.sub(r"[\x00-\x1f\ud800-\udfff]", "_", name)[:200]


def _keep(path: Path) -> Blob:
    return blobs.write(blobs.pieces(path.open("rb"), 4 << 20))


def _unsaved(kind: Kind, name: str, scope: Scope) -> Load:
    return Load(
        kind=kind.name,
        name=storable_name(name),
        actor=scope.actor,
        market=kind.market or scope.sole_market,
        size=0,
    )


def _apply_all(kind: Kind, files: list[_File], scope: Scope, progress: Progress) -> None:
    file, report, was_saved = files[0], Report(), files[0].load.pk is not None
    try:
        with transaction.atomic():
            locks.lock(kind.lock)
            if was_saved and not _is_still_queued(file.load):
                return file.load.refresh_from_db()  # another process got to it first
            for file in files:
                report = Report()
                with _unpacked(file) as plain:
                    _apply(kind, plain, report, scope, progress)
    except Refusal as refusal:
        if not was_saved:
            file.load.pk = None  # its row went with the rest of the transaction
        report.findings = [finding for finding in report.findings if finding.severity != WARNING]
        _save_outcome(file, Load.State.REFUSED, refusal.message, report)
        message = f"{file.load.name} is refused, and nothing was loaded. {refusal.message}"
        raise Refusal(message, refusal.causes) from None


def _is_still_queued(load: Load) -> bool:
    """Return whether a load is still queued for the same job. Each decision on a file gives it a new job."""
    stored = Load.unscoped.filter(pk=load.pk, state=Load.State.QUEUED).first()
    return stored is not None and stored.job_id == load.job_id


@contextmanager
def _unpacked(file: _File) -> Iterator[_File]:
    if not (unpacked := archives.unpack(file.path, limits.MAX_FILE_BYTES)):
        yield file
        return
    file.load.unpacked_size, file.load.unpacked_sha256 = unpacked.size, unpacked.sha256
    try:
        yield file._replace(path=unpacked.path)
    finally:
        unpacked.remove()


def _loaded_before(kind: Kind, file: _File) -> Load | None:
    """Return an earlier load of the same content, however either file was packed.

    Sizes and first bytes are compared first, since the checksum has to be waited for.
    """
    size = file.path.stat().st_size
    same_size = Load.unscoped.filter(Q(size=size) | Q(unpacked_size=size), kind=kind.name, state=Load.State.LOADED)
    with file.path.open("rb") as content:
        beginning = content.read(_BEGINNING_BYTES)
    if not any(_may_begin_with(earlier, beginning) for earlier in same_size):
        return None
    sha256 = file.load.unpacked_sha256 or file.kept().sha256
    return same_size.filter(Q(sha256=sha256) | Q(unpacked_sha256=sha256)).first()


def _may_begin_with(earlier: Load, beginning: bytes) -> bool:
    if earlier.unpacked_sha256:
        return True
    try:
        with earlier.open() as content:
            return content.read(len(beginning)) == beginning
    except Exception:  # purged or damaged, so only the checksums can tell
        return True


def _apply(kind: Kind, file: _File, report: Report, scope: Scope, progress: Progress) -> None:
    """Load one file, unless it is a repeat, must follow a held file, or must wait for a person."""
    if earlier := _loaded_before(kind, file):
        when = clock.spoken(earlier.received_at.astimezone(clock.IRELAND).date())
        _save_outcome(file, Load.State.PASSED_OVER, f"Passed over: the same file was already loaded on {when}.", report)
        return
    load = file.load
    if load.is_feed and not load.decided_by and (first := _blocking_load(kind, file)):
        load.has_waited = True
        _save_outcome(
            file, Load.State.BEHIND, f"It has rows for the same things as load {first.pk}, so follows it.", report
        )
        return
    load.save()
    intake = Intake(_open_table(kind, file, report), report, load, scope, progress, kind.key, file.by_hand)
    if kind.is_previewed and (file.by_hand or load.is_feed):
        state = _apply_unless_it_must_wait(kind, intake)
    else:
        _run_loader(kind, intake)
        if not file.is_confirmed:
            report.refuse_if_unconfirmed()
        state = Load.State.LOADED
    _save_outcome(file, state, report.summary(), report)


def _blocking_load(kind: Kind, file: _File) -> Load | None:
    """Return the first waiting load that has rows for any of the same things as this file."""
    own: set[object] | None = None
    for earlier in holds.ahead_of(file.load, kind):
        own = set(holds.subjects(kind, file.path)) if own is None else own
        with original(earlier) as path:
            if not own.isdisjoint(holds.subjects(kinds.KINDS[earlier.kind], path)):
                return earlier
    return None


def _open_table(kind: Kind, file: _File, report: Report) -> Table:
    table = Table(file.path, kind.columns)
    file_checks.warn_of_unseen_cells(table.sheet.unseen, table.header_row, table.positions, report)
    if table.other_sheets:
        names = ", ".join(map(repr, [table.sheet.name, *table.other_sheets]))
        raise Refusal(f"The sheets {names} all have this table. Put the rows on one sheet, or load a file for each.")
    if table.sheet.encoding == "cp1252":
        report.warn(None, "", "The file is not UTF-8, and was read as Windows-1252. Check any accented letters")
    for heading in table.unknown_headings:
        report.warn(table.header_row, heading[:200], "this column is not one that the portal reads, and is passed over")
    file.load.unknown_columns = ", ".join(sorted(map(cells.quoted, table.unknown_headings)))
    return table


def _run_loader(kind: Kind, intake: Intake) -> effects.Effects:
    with effects.collect() as load_effects:
        kind.apply(intake)
    intake.report.refuse_if_faulty()
    intake.load.effects = load_effects.lines()
    return load_effects


def _apply_unless_it_must_wait(kind: Kind, intake: Intake) -> str:
    """Run the loader, roll it back if a person must see its effects first, and return the load's new state."""
    load = intake.load
    is_preview = intake.by_hand and not load.decided_by
    with transaction.atomic(), blobs.unwritten() if is_preview else nullcontext():
        load_effects = _run_loader(kind, intake)
        preview_hash = load_effects.hash(intake.report.summary())
        if not holds.must_wait(load, load_effects, preview_hash):
            return Load.State.LOADED
        transaction.set_rollback(True)
    load.preview_hash, load.has_waited = preview_hash, load.is_feed
    load.needs_reason_for = " and ".join(sorted(intake.report.needs_reason_for))
    return Load.State.HELD if load.is_feed else Load.State.PREVIEWED


@transaction.atomic
def _save_outcome(file: _File, state: str, summary: str, report: Report) -> None:
    load = file.load
    load.key, load.sha256, load.size = file.kept()
    load.state, load.summary, load.rows = state, summary.replace("\0", ""), report.rows
    if state == Load.State.REFUSED:
        load.warnings, load.effects = 0, None
    else:
        load.rows_set_aside, load.warnings = report.totals[SET_ASIDE], report.totals[WARNING]
    load.save()
    load.problems.all().delete()  # a preview's problems are replaced
    save_findings(load, report)
    audit.record(load.actor, _ACTIONS[state], load.name, f"{load.kind}. {summary}", market=load.market)


def save_findings(load: Load, report: Report) -> None:
    findings = sorted(report.findings, key=lambda finding: finding.row or 0)
    bulk.insert(
        Problem,
        ["load_id", "row", "column", "cause", "severity"],
        ((load.pk, f.row, f.column.replace("\0", ""), f.cause.replace("\0", ""), f.severity) for f in findings),
    )


@transaction.atomic
def load_form_row(kind: Kind, row: Mapping[str, object], scope: Scope, *, confirm: bool = False) -> Load:
    """Load a form's values, by column, as a file of one row, so that they have that kind's rules, record and undo.

    A refusal is for the form to show, and leaves no refused file for staff to deal with.
    """
    with tempfile.TemporaryDirectory(dir=settings.SCRATCH_DIR) as folder:
        path = Path(folder) / FORM_FILE_NAME
        with path.open("w", newline="", encoding="utf-8-sig") as file:
            csv.writer(file, quoting=csv.QUOTE_ALL).writerows([row.keys(), row.values()])
        try:
            (loaded,) = pipeline.load_files(kind.name, [path], scope, confirm=confirm)
        except Refusal as refusal:
            causes = [cause.removeprefix("Row 2, ") for cause in refusal.causes]
            raise Refusal("Nothing was saved.", causes or [refusal.message]) from None
    if loaded.state != Load.State.LOADED:
        raise Refusal(f"Nothing was saved. {loaded.summary}")
    return loaded
