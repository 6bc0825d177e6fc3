"""The product's commands as real processes, for tests that race or kill them."""

import os
import subprocess
import sys
from pathlib import Path

from django.db import connection

from tests.support import stores

ROOT = Path(__file__).parents[2]


class Processes:
    def __init__(self):
        self.environment = {**os.environ, "DJANGO_SETTINGS_MODULE": "portal.settings"}
        if url := os.environ.get("DATABASE_URL"):
            self.environment["DATABASE_URL"] = stores.url_of(connection.settings_dict["NAME"], url)
        self._started = []

    def python(self, *arguments):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=ROOT,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._started.append(process)
        return process

    def start(self, *arguments):
        return self.python("manage.py", *arguments)

    def run(self, *arguments):
        return self.finish(self.start(*arguments))

    def finish(self, process):
        out, errors = process.communicate(timeout=300)
        return subprocess.CompletedProcess(process.args, process.returncode, out, errors)

    def killed(self, function, call, *arguments):
        """Runs a command that gets SIGKILL just after the `call`th call of `module:function` returns."""
        return self.finish(self.python("-m", "tests.support.kill", function, call, *arguments))

    def stop_all(self):
        for process in self._started:
            process.kill()
            process.communicate()
