"""Runs the portal's processes side by side on one machine, and stops them together."""

import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable

from portal.refusal import Refusal

Services = dict[str, list[str]]
"""Python's arguments for each process, by its name."""


def services(host: str, port: int) -> Services:
    celery = ["-m", "celery", "--app", "portal.celery", "--quiet"]
    return {
        "web": [
            *("-m", "gunicorn", "portal.wsgi", "--bind", f"{host}:{port}"),
            *("--workers", "2", "--threads", "8", "--log-level", "warning"),
        ],
        "worker": [*celery, "worker", "--concurrency", "2", "--without-gossip", "--without-mingle"],
        "beat": [*celery, "beat"],
    }


def refuse_if_taken(host: str, port: int) -> None:
    try:
        socket.create_server((host, port)).close()
    except (OSError, OverflowError) as error:
        raise Refusal(f"Port {port} on {host} cannot be used: {error}. Choose another.") from None


def run(wanted: Services, started: Callable[[], None]) -> None:
    """Returns on Ctrl-C or SIGTERM. If one process ends, the rest are stopped and that is a refusal."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    processes = {name: subprocess.Popen([sys.executable, *arguments]) for name, arguments in wanted.items()}
    try:
        started()
        while True:
            for name, process in processes.items():
                if process.poll() is not None:
                    raise Refusal(f"The {name} process ended with status {process.returncode}.")
            time.sleep(0.5)
    except KeyboardInterrupt:
        pass
    finally:
        for process in processes.values():
            process.terminate()
        for process in processes.values():
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
