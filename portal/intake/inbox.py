"""The watched folder: a folder for each kind of file, whose files are loaded one at a time and moved aside.

A file is first moved into `.taken`, under the time at which it was taken. Its load is found again by that time, so
whoever comes next carries on from wherever a killed process stopped.
"""

import fcntl
import os
import signal
import stat
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from django.conf import settings

from portal import environment
from portal.access.roles import Role
from portal.access.scope import Scope
from portal.intake import limits, loading, uploading
from portal.intake.marked_rows import marked_rows
from portal.intake.models import Load
from portal.market import spreadsheets
from portal.market.parties import MARKETS
from portal.operations import jobs, restores
from portal.store import blobs, locks

INBOX = Scope("the inbox", Role.ADMIN, frozenset(MARKETS))
QUIET_SECONDS = environment.whole_number("PORTAL_INBOX_QUIET_SECONDS", 60, least=1)
"""A file is read only when it has been unchanged for this long."""
UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", "~")
TAKEN, DONE, REFUSED = ".taken", "done", "refused"
_FOLDERS: dict[str, str] = {
    Load.State.LOADED: DONE,
    Load.State.PASSED_OVER: DONE,
    Load.State.HELD: "held",
    Load.State.BEHIND: "held",
}


def collect() -> None:
    """Loads every finished file: the register's kinds first, and each kind's oldest file first."""
    with locks.attempt("inbox") as ours:
        for kind in uploading.kinds_in_order() if ours and not restores.is_paused() else ():
            folder = settings.INBOX_DIR / kind
            (folder / TAKEN).mkdir(parents=True, exist_ok=True)
            while taken := _taken_earlier(folder) or _take_next(folder):
                if not _load(kind, taken):
                    return  # its job will be tried again, and no later file may overtake it


def waiting(folder: Path) -> list[tuple[Path, os.stat_result]]:
    """A folder's plain files, oldest first, without those whose names say that they are unfinished."""
    found = []
    for path in folder.iterdir():
        if not path.name.startswith((".", "~$")) and not path.name.lower().endswith(UNFINISHED):
            with suppress(FileNotFoundError):
                if stat.S_ISREG((status := path.lstat()).st_mode):
                    found.append((path, status))
    return sorted(found, key=lambda file: (file[1].st_mtime_ns, file[0].name))


def _taken_earlier(folder: Path) -> Path | None:
    for claim in sorted((folder / TAKEN).iterdir()):
        if taken := next(claim.iterdir(), None):
            return taken
        claim.rmdir()
    return None


def _take_next(folder: Path) -> Path | None:
    for path, status in waiting(folder):
        # A copy can be given an old modification time, but not an old change time.
        if time.time() - status.st_ctime >= QUIET_SECONDS and _can_be_read(path):
            claim = folder / TAKEN / str(time.time_ns() // 1000)
            claim.mkdir()
            return path.rename(claim / path.name)
    return None


def _can_be_read(path: Path) -> bool:
    """False too of a file that is open for writing, where the system will say so."""
    try:
        with path.open("rb") as file:
            if hasattr(fcntl, "F_SETLEASE"):
                try:
                    fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # by default, a broken lease ends the process
                    fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
                except OSError as error:
                    return not isinstance(error, BlockingIOError) or not _grants_leases(path.parent / TAKEN)
    except OSError:
        return False
    return True


def _grants_leases(folder: Path) -> bool:
    """NFS can answer "busy" to every request for a lease, which then says nothing about a writer."""
    probe = folder.with_name(".lease")
    probe.touch()
    with probe.open("rb") as file, suppress(OSError):
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        return True
    return False


def _load(kind: str, taken: Path) -> bool:
    """False if the file's job is not over."""
    since = datetime.fromtimestamp(int(taken.parent.name) / 1e6, UTC)
    load = Load.unscoped.filter(kind=kind, actor=INBOX.actor, received_at__gte=since).order_by("id").first()
    if load is None and taken.lstat().st_size > limits.MAX_FILE_BYTES:
        cause = f"The file is larger than the limit of {limits.spoken(limits.MAX_FILE_BYTES)}. Split it."
        load = loading.refuse_unread(kind, taken.name, cause, INBOX)
    if load is None:
        with open(os.open(taken, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file:
            load = loading.receive(kind, taken.name, blobs.pieces(file), INBOX)
    if load.job_id is None:
        uploading.queue(load, INBOX, is_feed=True, for_caller=True)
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
