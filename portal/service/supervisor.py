"""The starting and stopping of the portal's long-running processes, each alone or side by side on one machine."""

import ctypes
import http.client
import io
import os
import signal
import socket
import subprocess
import sys
import time
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from django.conf import settings
from django.core.management import call_command
from django.db import connection

import portal
from portal.environment import require_proxies
from portal.refusal import Refusal
from portal.service.probes import refuse_unless_migrated

Services = dict[str, list[str]]
"""The arguments to Python for each process, by the process's name."""

STOP_SECONDS = 20
_CELERY = ["-m", "celery", "--app", "portal.celery", "--quiet", "--skip-checks"]
_PR_SET_PDEATHSIG = 1


def web(host: str, port: int, processes: int = 2, threads: int = 8) -> list[str]:
    require_proxies(host)
    return [
        *("-m", "gunicorn", "--config", "python:portal.service.web_server", "--bind", address(host, port)),
        *("--workers", str(processes), "--threads", str(threads)),
    ]


def worker(processes: int = 2) -> list[str]:
    return [*_CELERY, "worker", f"--concurrency={processes}", "--without-gossip", "--without-mingle"]


def beat() -> list[str]:
    return [*_CELERY, "beat"]


def services(host: str, port: int, sftp: tuple[str, int] | None = None, workers: int = 2) -> Services:
    commands = {
        "web": web(host, port),
        "worker": worker(workers),
        "beat": beat(),
        "watch": ["-m", "portal.cli", "watch"],
    }
    if sftp:
        commands["sftp"] = ["-m", "portal.cli", "sftp", "--host", sftp[0], "--port", str(sftp[1])]
    return commands


def add_address_options(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="The web server's address (default 127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, help="Its port (default 8000)")


def count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 256):
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1 to 256.")
    return int(text)


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def free_port(host: str, port: int) -> int:
    """Return a port after checking that it is free. For port 0, return any free port."""
    try:
        with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as trial:
            return trial.getsockname()[1]
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise Refusal(f"Port {port} on {host} cannot be used: {cause}. Choose another.") from None


def refuse_unless_sound() -> None:
    """Run Django's checks and check the migrations. A fault would otherwise show only as a traceback in a log."""
    call_command("check", stdout=io.StringIO())
    refuse_unless_migrated()
    connection.close()


def exec_service(arguments: list[str]) -> NoReturn:
    """Replace this process with one service, so that a supervisor's signals reach it."""
    refuse_unless_sound()
    os.execve(sys.executable, [sys.executable, "-P", *arguments], _environment())


def _environment() -> dict[str, str]:
    environment = {"PORTAL_LOG_LEVEL": "INFO", **os.environ, "PORTAL_DATA_DIR": str(settings.DATA_DIR)}
    root = Path(portal.__file__).parents[1]
    if (root / "manage.py").exists():  # a checkout, which is not on Python's path
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))
    return environment


def is_serving(host: str, port: int) -> bool:
    """Return whether the web server on an address is taking requests yet."""
    server = http.client.HTTPConnection({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port, timeout=2)
    try:
        server.request("GET", "/health", headers={"Host": "localhost"})
        server.getresponse().read()
    except (OSError, http.client.HTTPException):
        return False
    finally:
        server.close()
    return True


def run(commands: Services, started: Callable[[], None], is_up: Callable[[], bool] = lambda: True) -> None:
    """Run some services until Ctrl-C or SIGTERM, and call `started` once `is_up`. Refuse if any process ends."""
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for stop in stops:
        if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN:  # as under nohup
            signal.signal(stop, signal.default_int_handler)
    processes: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for name, arguments in commands.items():
            # In a group of its own, so that Ctrl-C reaches it once, from here.
            processes[name] = subprocess.Popen(
                [sys.executable, "-P", *arguments],
                env=_environment(),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL if name == "worker" else None,  # Celery prints only its shutdown there
                start_new_session=True,
                preexec_fn=_stop_with_parent,
            )
        waiting = True
        while True:
            for name, process in processes.items():
                if process.poll() is not None:
                    raise Refusal(f"The {name} process ended with status {process.returncode}.")
            if waiting and is_up():
                waiting = False
                started()
            time.sleep(0.2 if waiting else 1)
    except KeyboardInterrupt:
        pass
    finally:
        for stop in stops:
            signal.signal(stop, signal.SIG_IGN)
        _stop(list(processes.values()))


def _stop_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    """Stop the processes. A job that does not end in time is killed, and carries on at the next start."""
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + STOP_SECONDS
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0))
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
