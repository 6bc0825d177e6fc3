"""The watched folder, with a subfolder for each kind of file. Files are loaded one at a time and moved aside.

A file is first moved into `.taken`, under the time at which it was taken. Its load is looked up by that time, so the
next process carries on from wherever a killed one stopped.
"""

import os
import stat
import time
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from glob import glob
from pathlib import Path

from django.conf import settings
from django.utils import timezone

from portal import environment
from portal.access.roles import Role
from portal.access.scope import Scope
from portal.intake import archives, kinds, limits, pipeline, sheets, uploads
from portal.intake.marked_rows import marked_rows
from portal.intake.models import Load
from portal.market import spreadsheets
from portal.market.parties import MARKETS
from portal.operations import jobs, restores
from portal.operations.models import Job
from portal.store import blobs, locks

INBOX = Scope("the inbox", Role.ADMIN, frozenset(MARKETS))
QUIET_SECONDS = environment.whole_number("PORTAL_INBOX_QUIET_SECONDS", 60, least=1)
"""A file is read only when it has been unchanged for this long."""
MID_LINE_FACTOR = 15
"""A text file that stops in mid-line must be unchanged for this many times as long."""
LONGEST_WAIT = timedelta(hours=1)
"""The longest that a scheduled job waits for the inbox, where a file can be stuck and more can keep coming."""
UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", "~")
TAKEN, DONE, REFUSED = ".taken", "done", "refused"
_FOLDERS: dict[str, str] = {
    Load.State.LOADED: DONE,
    Load.State.PASSED_OVER: DONE,
    Load.State.HELD: "held",
    Load.State.BEHIND: "held",
}


def collect() -> None:
    """Load every finished file: the register's kinds first, and each kind's oldest file first."""
    with locks.attempt("inbox") as ours:
        for kind in kinds.kinds_in_order() if ours and not restores.is_paused() else ():
            folder = settings.INBOX_DIR / kind
            (folder / TAKEN).mkdir(parents=True, exist_ok=True)
            while taken := _taken_earlier(folder) or _take_next(folder):
                if not _load(kind, taken):
                    return  # its job will be tried again, and no later file may overtake it


def waiting(folder: Path) -> list[tuple[Path, os.stat_result]]:
    """Return a folder's plain files, oldest first, without those whose names mark them as unfinished."""
    files = []
    for path in folder.iterdir():
        if not path.name.startswith((".", "~$")) and not path.name.lower().endswith(UNFINISHED):
            with suppress(FileNotFoundError):
                if stat.S_ISREG((status := path.lstat()).st_mode):
                    files.append((path, status))
    return sorted(files, key=lambda file: (file[1].st_mtime_ns, file[0].name))


def _taken_earlier(folder: Path) -> Path | None:
    for claim in sorted((folder / TAKEN).iterdir()):
        if taken := next(claim.iterdir(), None):
            return taken
        claim.rmdir()
    return None


def _take_next(folder: Path) -> Path | None:
    for path, status in waiting(folder):
        if _is_finished(path, status):
            claim = folder / TAKEN / str(time.time_ns() // 1000)
            claim.mkdir()
            return path.rename(claim / path.name)
    return None


def _is_finished(path: Path, status: os.stat_result) -> bool:
    """Return whether a file is readable, and has been unchanged for long enough to be taken as whole.

    A writer that stalls nearly always stops in mid-line, so text with no last line end waits longer. A workbook or
    an archive need not: one that is cut short is refused.
    """
    unchanged_for = (
        time.time() - status.st_ctime
    )  # a copy can be given an old modification time, but not an old change time
    if unchanged_for < QUIET_SECONDS:
        return False
    try:
        with path.open("rb") as file:
            is_packed = file.read(4).startswith((archives.ZIP, archives.GZIP))
        return is_packed or sheets.ends_its_last_line(path) or unchanged_for >= QUIET_SECONDS * MID_LINE_FACTOR
    except OSError:
        return False


def _load(kind: str, taken: Path) -> bool:
    """Load a taken file and move it aside. Return False if its job has not ended."""
    since = datetime.fromtimestamp(int(taken.parent.name) / 1e6, UTC)
    load = Load.unscoped.filter(kind=kind, actor=INBOX.actor, received_at__gte=since).order_by("id").first()
    if load is None and taken.lstat().st_size > limits.MAX_FILE_BYTES:
        cause = f"The file is larger than the limit of {limits.spoken(limits.MAX_FILE_BYTES)}. Split it."
        load = pipeline.refuse_unread(kind, taken.name, cause, INBOX)
    if load is None:
        with open(os.open(taken, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file:
            load = pipeline.receive(kind, taken.name, blobs.pieces(file), INBOX)
    if load.job_id is None:
        uploads.queue(load, INBOX, is_feed=True, for_caller=True)
    jobs.take(load.job_id or 0)
    load.refresh_from_db()
    if load.job and load.job.is_open:
        return False
    _move_aside(taken, load)
    return True


def _move_aside(taken: Path, load: Load) -> None:
    folder = taken.parents[2] / _FOLDERS.get(load.state, REFUSED)
    folder.mkdir(exist_ok=True)
    name = f"{load.pk}-{load.name.encode()[-200:].decode(errors='ignore')}"
    with (folder / f"{name}.report.txt").open("w", encoding="utf-8") as report:
        report.write(f"{load.name}: {'Failed' if load.has_failed else load.get_state_display()}. {load.outcome}\n")
        report.writelines(f"{p.severity.capitalize()}. {p}\n" for p in load.problems.order_by("id").iterator())
    if load.problems.exists():
        rows = marked_rows(load, only_problems=True)
        with (folder / f"{name}.problems.csv").open("wb") as problems:
            problems.writelines(spreadsheets.csv_chunks(next(rows), rows))
    taken.rename(folder / name)
    taken.parent.rmdir()


def has_backlog(kinds: Collection[str], asked_at: datetime) -> bool:
    """Return whether files of these kinds have come and are not yet loaded, so that a scheduled job should wait.

    The inbox is checked before the queue, in the order in which a file moves, so that none slips between the two.
    """
    until = asked_at + LONGEST_WAIT
    if timezone.now() < until and any(map(_is_in_inbox, kinds)):
        return True
    loading = Load.unscoped.filter(job__state__in=[Job.State.QUEUED, Job.State.RUNNING], state=Load.State.QUEUED)
    return loading.filter(kind__in=kinds, received_at__lt=until).exists()


def _is_in_inbox(kind: str) -> bool:
    """Return whether a file of a kind is waiting or taken. `Path.glob` would fail on a folder that vanishes."""
    folder = settings.INBOX_DIR / kind
    return folder.is_dir() and bool(waiting(folder) or glob(f"{TAKEN}/*/*", root_dir=folder))
