"""The steps of loading a file: keep it, unpack it, skip a repeat, run its kind's loader, and save the outcome.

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
from django.utils import timezone

from portal.access.scope import Scope
from portal.intake import archives, cells, confirming, effects, file_checks, holds, kinds, limits, repeats
from portal.intake.kinds import Intake, Kind
from portal.intake.models import Load, Problem
from portal.intake.report import CONFIRM, SET_ASIDE, WARNING, Report
from portal.intake.table import Table
from portal.operations import audit
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.store import blobs, bulk, locks, scratch, statistics
from portal.store.blobs import Blob

FORM_FILE_NAME = "typed-in-a-form.csv"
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
    statistics.update()
    with ThreadPoolExecutor(1) as pool:  # the originals are compressed and kept while they are being read
        kept = [pool.submit(copy_context().run, _keep, path).result for path in paths]
        files = [_File(_unsaved(kind, p.name, scope), p, k) for p, k in zip(paths, kept, strict=True)]
        _apply_all(kind, files, scope, progress, confirm)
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
            _apply_all(kind_for(load.kind, scope), [file], scope, progress, confirm=bool(load.decided_by))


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


def _apply_all(kind: Kind, files: list[_File], scope: Scope, progress: Progress, confirm: bool) -> None:
    file, report, was_saved = files[0], Report(), files[0].load.pk is not None
    try:
        with transaction.atomic():
            locks.lock(kind.lock)
            if was_saved and not _is_still_queued(file.load):
                return file.load.refresh_from_db()  # another process got to it first
            unconfirmed = []
            for file in files:
                report = Report()
                with _unpacked(file) as plain:
                    _apply(kind, plain, report, scope, progress)
                if file.load.state == Load.State.LOADED and file.load.to_confirm and not confirm:
                    unconfirmed.append((file, report))
            if unconfirmed:
                file, report = unconfirmed[0]
                _refuse_unconfirmed(report, unconfirmed[1:])
    except Refusal as refusal:
        if not was_saved:
            file.load.pk = None  # its row went with the rest of the transaction
        report.findings = [finding for finding in report.findings if finding.severity != WARNING]
        _save_outcome(file, Load.State.REFUSED, refusal.message, report)
        message = f"{file.load.name} was refused, and nothing was loaded. {refusal.message}"
        raise Refusal(message, refusal.causes) from None


def _refuse_unconfirmed(first: Report, others: list[tuple[_File, Report]]) -> None:
    """Refuse with the causes of every file, since one `--confirm` would apply them all."""
    try:
        first.refuse_if_unconfirmed()
    except Refusal as refusal:
        more = [f"In {file.load.name}: {cause}" for file, report in others for cause in report.listed(CONFIRM)]
        raise Refusal(refusal.message, refusal.causes + more) from None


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


def _apply(kind: Kind, file: _File, report: Report, scope: Scope, progress: Progress) -> None:
    """Load one file, unless it must follow a held file, is a repeat that changes nothing, or must wait for a person."""
    load = file.load
    # Meter reads never queue behind a held file, since a sound day that waited too long would be deemed.
    if load.is_feed and kind.is_previewed and not load.decided_by and (first := _blocking_load(kind, file)):
        load.has_waited = True
        subjects = "MPRNs" if kind.key and kind.key[0] == "MPRN" else "records"
        cause = f"Waiting for load {first.pk}, which changes some of the same {subjects}."
        _save_outcome(file, Load.State.BEHIND, f"{cause} Apply or discard load {first.pk} first.", report)
        return
    earlier = repeats.loaded_before(kind, file.path, lambda: load.unpacked_sha256 or file.kept().sha256)
    state: str = Load.State.PASSED_OVER
    if not (earlier and repeats.still_stands(kind, earlier)):
        load.save()
        intake = Intake(_open_table(kind, file, report), report, load, scope, progress, kind.key, file.by_hand)
        state = _try(kind, intake, is_repeat=earlier is not None)
    if earlier and state == Load.State.PASSED_OVER:
        load.effects, load.unknown_columns = None, ""
        _save_outcome(file, state, repeats.skipped(earlier), Report())
    else:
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
    file_checks.check_unseen_cells(table.sheet.unseen, table.header_row, table.positions, report, table.total_rows())
    if table.other_sheets:
        names = ", ".join(map(repr, [table.sheet.name, *table.other_sheets]))
        raise Refusal(
            f"The sheets {names} all have these columns. Put the rows on one sheet, or load each sheet as its own file."
        )
    if table.sheet.encoding == "cp1252":
        report.warn(None, "", "The file is not UTF-8, and was read as Windows-1252. Check any accented letters")
    file_checks.check_headings(table.unknown_headings, table.lacking, table.header_row, report)
    file.load.unknown_columns = ", ".join(sorted(map(cells.quoted, table.unknown_headings)))
    return table


def _run_loader(kind: Kind, intake: Intake) -> str:
    """Run a kind's loader, and return a hash of all that its preview shows."""
    report = intake.report
    with effects.collect() as load_effects:
        kind.apply(intake)
        report.refuse_if_faulty()
        if intake.load.is_feed:
            holds.check_unattended(load_effects, report)
        effects.depend_on("\n".join(sorted(report.listed(CONFIRM))))
    intake.load.effects = load_effects.lines()
    return load_effects.hash(report.summary())


def _try(kind: Kind, intake: Intake, is_repeat: bool) -> str:
    """Run the loader, and return the load's new state. An idle repeat, or a file that must wait, is rolled back."""
    load, report = intake.load, intake.report
    may_wait = intake.by_hand or load.is_feed
    if not (may_wait or is_repeat):  # a savepoint would only slow a large load
        _run_loader(kind, intake)
        return Load.State.LOADED
    is_preview = intake.by_hand and kind.is_previewed and not load.decided_by
    with transaction.atomic(), blobs.unwritten() if is_preview else nullcontext():
        preview_hash = _run_loader(kind, intake)
        if is_repeat and not repeats.changed_anything(intake):
            transaction.set_rollback(True)
            return Load.State.PASSED_OVER
        if not (may_wait and holds.must_wait(load, report, is_preview, preview_hash)):
            return Load.State.LOADED
        transaction.set_rollback(True)
    load.preview_hash, load.has_waited = preview_hash, load.is_feed
    load.needs_reason_for = " and ".join(sorted(report.needs_reason_for))
    return Load.State.HELD if load.is_feed else Load.State.PREVIEWED


@transaction.atomic
def _save_outcome(file: _File, state: str, summary: str, report: Report) -> None:
    load = file.load
    load.key, load.sha256, load.size = file.kept()
    load.state, load.summary, load.rows = state, summary.replace("\0", ""), report.rows
    load.to_confirm, load.applied_at = report.totals[CONFIRM], timezone.now() if state == Load.State.LOADED else None
    if state == Load.State.REFUSED:
        load.rows_set_aside, load.warnings, load.effects = 0, 0, None
    else:
        load.rows_set_aside, load.warnings = report.totals[SET_ASIDE], report.totals[WARNING]
    load.save()
    load.problems.all().delete()  # a preview's problems are replaced
    save_findings(load, report)
    audit.record(load.actor, _ACTIONS[state], load.name, f"{load.kind}. {summary}", market=load.market)
    if state == Load.State.LOADED:
        confirming.record(load.decided_by or load.actor, f"{load.name} (load {load.pk})", report, load.market)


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
            (loaded,) = load_files(kind.name, [path], scope, confirm=confirm)
        except Refusal as refusal:
            causes = [cause.removeprefix("Row 2, ") for cause in refusal.causes]
            raise Refusal("Nothing was saved.", causes or [refusal.message]) from None
    if loaded.state != Load.State.LOADED:
        raise Refusal(f"Nothing was saved. {loaded.summary}")
    return loaded
