"""Released names work as they did."""

import importlib
import subprocess
import sys

import pytest

from portal import moved
from portal.operations import jobs
from portal.operations.queue import app


@pytest.mark.parametrize("old", moved._MODULES)
def test_an_old_path_gives_the_very_module_that_has_moved(old):
    assert importlib.import_module(old) is importlib.import_module(moved._MODULES[old])


def test_a_package_takes_its_modules_with_it():
    from portal.operations.backups.folder import __name__ as name

    assert name == "portal.service.backups.folder"
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("portal.operations.backups.nothing")


@pytest.mark.parametrize(("old", "new"), moved._NAMES.items())
def test_an_old_name_gives_the_renamed_thing(old, new):
    module_name, _, name = old.rpartition(".")
    module = importlib.import_module(module_name)
    assert getattr(module, name) is getattr(module, new)
    assert not hasattr(module, name + "_never")


def test_an_old_path_works_as_a_programs_first_import():
    code = "from exports.intervals import kwh; print(kwh(2000))"
    assert float(subprocess.check_output([sys.executable, "-c", code])) == 1


def test_celerys_tasks_and_the_scheduled_jobs_keep_their_names():
    importlib.import_module("portal.service.worker")
    tasks = {"portal.run_job", "portal.share_work", "portal.start_scheduled", "portal.sweep", "portal.do_chore"}
    assert tasks <= app.tasks.keys()
    assert {"operations.verify", "register.customer_lists"} <= jobs.types().keys()
