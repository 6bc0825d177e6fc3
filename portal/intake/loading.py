"""Loads files: all of those given, or none."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings
from django.db import transaction

from portal.accounts.scope import Scope
from portal.intake import kinds, limits
from portal.intake.kinds import Intake, Kind
from portal.intake.models import Load, Problem
from portal.intake.report import SET_ASIDE, WARNING, Report
from portal.intake.table import Table
from portal.market import clock
from portal.operations import audit
from portal.operations.jobs import Progress, no_progress
from portal.refusal import Refusal
from portal.store import blobs, bulk, locks


def kind_for(name: str, scope: Scope) -> Kind:
    kind = kinds.declared().get(name)
    if kind is None:
        raise Refusal(f"There is no kind of file called {name!r}. The kinds are {', '.join(sorted(kinds.declared()))}.")
    if scope.role not in kind.loaders:
        raise Refusal(f"Your role cannot load {kind.name} files.")
    return kind


def load_files(kind_name: str, paths: Sequence[Path], scope: Scope, progress: Progress = no_progress) -> list[Load]:
    """Loads files from disk. A refusal of one undoes them all."""
    kind = kind_for(kind_name, scope)
    for path in paths:
        if not path.is_file():
            raise Refusal(f"{path} is not a file.")
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise Refusal(f"{path} is larger than the limit of {limits.MAX_FILE_BYTES >> 30} GB. Split it.")
    loads = [_unsaved(kind, path.name, blobs.pieces(path.open("rb")), scope) for path in paths]
    _apply_all(kind, list(zip(loads, paths, strict=True)), scope, progress)
    return loads


def receive(kind_name: str, name: str, content: Iterable[bytes], scope: Scope) -> Load:
    """Keeps an uploaded file, for a job to load with `load_received`."""
    load = _unsaved(kind_for(kind_name, scope), name, content, scope)
    load.save()
    return load


def load_received(load: Load, scope: Scope, progress: Progress = no_progress) -> None:
    if load.state == Load.State.QUEUED:
        with original(load) as path:
            _apply_all(kind_for(load.kind, scope), [(load, path)], scope, progress)


@contextmanager
def original(load: Load) -> Iterator[Path]:
    """The file as it was given, unpacked to a scratch path."""
    with tempfile.NamedTemporaryFile(dir=settings.SCRATCH_DIR) as copy, load.open() as stored:
        shutil.copyfileobj(stored, copy)
        copy.flush()
        yield Path(copy.name)


def _unsaved(kind: Kind, name: str, content: Iterable[bytes], scope: Scope) -> Load:
    market = kind.market or (next(iter(scope.markets)) if len(scope.markets) == 1 else "")
    name = re.sub(r"[\x00-\x1f\ud800-\udfff]", "_", name)[:200]
    return Load(kind=kind.name, name=name, actor=scope.actor, market=market, **blobs.write(content)._asdict())


def _apply_all(kind: Kind, files: list[tuple[Load, Path]], scope: Scope, progress: Progress) -> None:
    load, report = files[0][0], Report()
    try:
        with transaction.atomic():
            locks.lock(f"load:{kind.name}")
            for load, path in files:
                report = Report()
                _apply(kind, load, path, report, scope, progress)
    except Refusal as refusal:
        with transaction.atomic():
            if not Load.unscoped.filter(pk=load.pk, key=load.key).exists():
                load.pk = None  # its row went with the rest of the transaction
            report.findings = [finding for finding in report.findings if finding.severity != WARNING]
            _conclude(load, Load.State.REFUSED, refusal.message, report)
        raise Refusal(f"{load.name} is refused, and nothing was loaded. {refusal.message}", refusal.causes) from None


def _apply(kind: Kind, load: Load, path: Path, report: Report, scope: Scope, progress: Progress) -> None:
    earlier = Load.unscoped.filter(kind=kind.name, sha256=load.sha256, state=Load.State.LOADED).first()
    if earlier == load:
        load.refresh_from_db()
        return
    if earlier:
        when = clock.spoken(earlier.received_at.astimezone(clock.IRELAND).date())
        _conclude(load, Load.State.PASSED_OVER, f"Passed over: the same file was already loaded on {when}.", report)
        return
    load.save()
    table = Table(path, kind.columns)
    if table.other_sheets:
        names = ", ".join(map(repr, [table.sheet.name, *table.other_sheets]))
        raise Refusal(f"The sheets {names} all have this table. Put the rows on one sheet, or load a file for each.")
    for heading in table.unknown_headings:
        report.warn(table.header_row, heading[:200], "this column is not one that the portal reads, and is passed over")
    kind.apply(Intake(table, report, load, scope, progress))
    report.refuse_if_faulty()
    _conclude(load, Load.State.LOADED, report.summary(), report)


def _conclude(load: Load, state: str, summary: str, report: Report) -> None:
    load.state, load.summary, load.rows = state, summary, report.rows
    if state == Load.State.LOADED:
        load.rows_set_aside, load.warnings = report.totals[SET_ASIDE], report.totals[WARNING]
    load.save()
    findings = sorted(report.findings, key=lambda finding: finding.row or 0)
    bulk.insert(
        Problem,
        ["load_id", "row", "column", "cause", "severity"],
        ((load.pk, f.row, f.column.replace("\0", ""), f.cause.replace("\0", ""), f.severity) for f in findings),
    )
    action = {Load.State.LOADED: "Loaded a file", Load.State.REFUSED: "Had a file refused"}.get(
        state, "Repeated a file"
    )  # type: ignore[call-overload]
    audit.record(load.actor, action, load.name, f"{load.kind}. {summary}", market=load.market)
