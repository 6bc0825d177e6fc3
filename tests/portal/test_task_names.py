"""Queues and stored jobs hold these names, so they outlast a release."""

import importlib

from portal.operations import jobs
from portal.operations.queue import app


def test_celerys_tasks_and_the_scheduled_jobs_keep_their_names():
    importlib.import_module("portal.service.worker")
    tasks = {"portal.run_job", "portal.share_work", "portal.start_scheduled", "portal.sweep", "portal.do_chore"}
    assert tasks <= app.tasks.keys()
    assert {"operations.verify", "register.customer_lists"} <= jobs.TYPES.keys()
