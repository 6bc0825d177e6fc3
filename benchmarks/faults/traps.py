"""Lets a fault land at a chosen point of a job. A point is a query, a file written, or the job's very end.

The job that reaches the point says so in a file. It cannot end until the trap is lifted, so the fault is never late.
"""

import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from boltons.fileutils import atomic_save

END = 10**9
"""After the job's last commit, and before it is marked as done."""


class Trap(NamedTuple):
    job_name: str
    point: int
    holds: bool
    """If not, the job runs on from the point, and the fault finds it wherever it has got to."""


def _path(name: str) -> Path:
    return Path(os.environ["PORTAL_DATA_DIR"], f"trap-{name}")


def _write(name: str, value: Any) -> None:
    with atomic_save(_path(name), text_mode=True, part_file=f"{name}-{os.getpid()}") as file:
        json.dump(value, file)


def _read(name: str) -> Any:
    try:
        return json.loads(_path(name).read_text())
    except FileNotFoundError:
        return None


def lay(trap: Trap) -> None:
    _path("caught").unlink(missing_ok=True)
    _write("laid", trap)


def lift() -> None:
    _path("laid").unlink(missing_ok=True)


def caught() -> int | None:
    """The ID of the process that reached the point."""
    return _read("caught")


def points_passed(job_name: str) -> int:
    """By the latest such job to end."""
    return _read(f"points-{job_name}")


class _Passage:
    """One attempt at a job."""

    def __init__(self, job_name: str) -> None:
        laid = _read("laid")
        self.trap = Trap(*laid) if laid and laid[0] == job_name and not caught() else None
        self.points = 0

    def pass_point(self, is_end: bool = False) -> None:
        self.points += 1
        if self.trap and (is_end or self.points == self.trap.point):
            if self.points <= self.trap.point:
                _write("caught", os.getpid())
            while (is_end or self.trap.holds) and _read("laid") == list(self.trap):
                time.sleep(0.01)

    def after(self, function: Callable[..., Any], *arguments: Any) -> Any:
        result = function(*arguments)
        self.pass_point()
        return result


def watched(job_name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """A job's function, with its points counted."""
    from django.db import connection

    from portal.store import blobs

    def run(*arguments: Any, **named: Any) -> Any:
        passage, write = _Passage(job_name), blobs._write
        blobs._write = lambda *content: passage.after(write, *content)
        try:
            with connection.execute_wrapper(passage.after):
                outcome = function(*arguments, **named)
        finally:
            blobs._write = write
        _write(f"points-{job_name}", passage.points)
        passage.pass_point(is_end=True)
        return outcome

    return run
