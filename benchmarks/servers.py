"""The long-running processes that a benchmark starts, and ends again."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from benchmarks.harness import ROOT

T = TypeVar("T")
HOST = "127.0.0.1"


def unused_port(wanted: int = 0) -> int:
    with socket.create_server((HOST, wanted)) as trial:
        return trial.getsockname()[1]


def listens(port: int) -> bool:
    with socket.socket() as trial:
        return trial.connect_ex((HOST, port)) == 0


def eventually(look: Callable[[], T | None], what: str, seconds: float = 120) -> T:
    deadline = time.monotonic() + seconds
    while not (seen := look()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s for {what}.")
        time.sleep(0.03)
    return seen


class Server:
    """A process and its children."""

    def __init__(self, command: list[str], log: Path, environment: dict[str, str] | None = None) -> None:
        self.command, self.log, self.environment = command, log, environment
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self.command, cwd=ROOT, env=self.environment, stdout=log, stderr=log, start_new_session=True
            )

    def kill(self) -> None:
        if self.process:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self.process = None

    def owns(self, pid: int) -> bool:
        return self.process is not None and os.getpgid(pid) == self.process.pid


class Redis(Server):
    """One of the benchmark's own, which keeps nothing when it stops."""

    def __init__(self, folder: Path, port: int = 0) -> None:
        self.port = unused_port(port)
        self.url = f"redis://{HOST}:{self.port}/0"
        command = ["redis-server", "--bind", HOST, "--port", str(self.port), "--save", "", "--dir", str(folder)]
        super().__init__(command, folder / "redis.log")

    def start(self) -> None:
        super().start()
        eventually(lambda: listens(self.port), "Redis to start")
