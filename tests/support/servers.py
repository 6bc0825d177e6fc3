"""Real servers that a test starts for itself, on loopback."""

import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.installations import eventually


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or pytest.skip(f"{name} is not installed.")


def certificate(folder):
    """Self-signed, for 127.0.0.1. Returns its path and its key's."""
    paths = folder / "fullchain.pem", folder / "privkey.pem"
    options = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test -addext"
    command = [program("openssl"), *options.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command, "-out", paths[0], "-keyout", paths[1]], check=True, capture_output=True)
    return paths


@contextmanager
def running(port, name, *arguments):
    def answers():
        assert process.poll() is None, f"{name} did not start."
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([program(name), *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        try:
            eventually(answers)
            yield process
        finally:
            process.kill()
