"""Runs each trial in a process of its own, since Django's settings are read once."""

import os
import signal
import time
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from random import Random

from benchmarks import harness
from benchmarks.faults import installation, time_travel
from benchmarks.faults.plans import LOST_STORE, Plan, Result


def run(numbered: dict[int, Plan], expected: Result | None, asked: Namespace) -> list[Result]:
    with ProcessPoolExecutor(asked.at_once, max_tasks_per_child=1) as pool:
        return list(pool.map(partial(_try_out, expected, asked), numbered, numbered.values()))


def _try_out(expected: Result | None, asked: Namespace, number: int, plan: Plan) -> Result:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers and the disk are cleared away
    began, redis_port = time.monotonic(), asked.redis_port and asked.redis_port + number
    os.environ["KILLS_A_JOB"] = str(plan.times)
    with harness.fresh_store(plan.store) as store, installation.installed(store, redis_port) as installed:
        if installed.disk is None and "fill disk" in plan.faults:
            print("This account may not mount a tmpfs, so the disk is not filled.")
        time_travel.set_up_django()
        from benchmarks.faults.trial import Trial

        trial = Trial(installed, plan, expected, Random(f"{asked.seed}:{number}"))
        result = trial.result
        try:
            trial.run()
        except TimeoutError as error:
            result.wrong.append(str(error))
        if result.wrong:
            print("The end of the workers' log:", (store.folder / "celery.log").read_text()[-6000:], sep="\n")
    faults = ", ".join(dict.fromkeys(filter(None, plan.faults))) or "undisturbed"
    faults = LOST_STORE if plan.loses_store else faults
    verdict = "\n  ".join(["WRONG", *result.wrong]) if result.wrong else "in order"
    seconds = time.monotonic() - began
    print(f"{number}. {plan.store}, {faults}: {result.landed.total()} landed, {seconds:.0f} s, {verdict}", flush=True)
    return result
