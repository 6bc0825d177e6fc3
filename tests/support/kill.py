"""Runs a command, and kills its process with SIGKILL at a chosen point. See `Processes.killed`."""

import itertools
import os
import signal
import sys
from importlib import import_module

import django
from django.core.management import execute_from_command_line

if __name__ == "__main__":
    target, fatal_call, *command = sys.argv[1:]
    django.setup()
    exec(os.environ.get("PORTAL_TEST_SET_UP", ""))  # lets a test lower a limit, as monkeypatch would
    module, name = import_module(target.partition(":")[0]), target.partition(":")[2]
    original, calls = getattr(module, name), itertools.count(1)

    def fatal(*args, **kwargs):
        result = original(*args, **kwargs)
        if next(calls) == int(fatal_call):
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(module, name, fatal)
    execute_from_command_line(["manage.py", *command])
