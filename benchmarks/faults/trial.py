"""Takes one installation through the story. Whatever recovers, the product recovers by itself."""

import time
from functools import partial
from math import ceil
from random import Random

from benchmarks.faults import days, losing, market, state, story, strikes, traps
from benchmarks.faults.installation import Installation
from benchmarks.faults.plans import EITHER_KILL, KILLS, LOST_STORE, MISSED_DAYS, Plan, Result
from benchmarks.faults.story import Step
from benchmarks.servers import eventually
from portal.operations.models import Job

AT_THE_END = 0.2
"""The share of faults that come between a job's last commit and its being marked as done. Less where they are many."""
WHOLE_WORKERS = 0.02
"""The share of a trial of kills that takes a whole worker, which costs seconds to start again."""


class Trial:
    def __init__(self, installation: Installation, plan: Plan, expected: Result | None, random: Random) -> None:
        self.installation, self.plan, self.expected, self.random = installation, plan, expected, random
        self.result = Result()

    def run(self) -> Result:
        """Stops at the first difference, since every later step would show it too."""
        market.begin()
        self.installation.start()
        for number, step in enumerate(steps := story.steps(self.plan.is_short)):
            fault = self.plan.faults[number % len(self.plan.faults)]
            points = self.expected.points[number] if self.expected else 0
            where = f"{step.title}{self._do(step, fault, points, self.plan.times)}"
            self.result.points.append(traps.points_passed(step.job_name))
            if not self._check(where, state.whole(with_disk=step is steps[-1])):
                return self.result
            if self.plan.loses_store and step.title == story.BACKED_UP_AFTER:
                losing.back_up(self.installation)
        if self.plan.loses_store:
            self.result.landed[LOST_STORE, "the whole story"] += 2
            recover = partial(self._do, fault=KILLS[0], points=losing.POINTS, times=3)
            self.result.wrong += losing.lose_and_restore_twice(self.installation, recover)
        elif self.expected is None:
            days.keep_schedule()
            self._check("the days after", state.figures())
        elif self.plan.misses_days:
            days.miss_three_days(self.installation)
            self.result.landed[MISSED_DAYS, "the schedule"] += 1
            self._check(MISSED_DAYS, state.figures())
        return self.result

    def _do(self, step: Step, fault: str, points: int, times: int) -> str:
        """Returns what befell the step's job."""
        job = Job.unscoped.filter(name=step.job_name).exclude(pk__in=list(Job.unscoped.values_list("id", flat=True)))
        befell = ""
        # Earliest first, or one late fault would leave the rest only a finished job to strike.
        laid = sorted(self._trap(step, fault, points, times) for _ in range(times if fault else 0))
        if not laid:
            step.ask()
        for time_round, trap in enumerate(laid):
            traps.lay(trap)
            if not time_round:
                step.ask()
            eventually(lambda: traps.caught() or job.exclude(finished_at=None).exists(), f"{step.title} to start")
            if pid := traps.caught():
                running = job.get()
                blow = KILLS[self.random.random() < WHOLE_WORKERS] if fault == EITHER_KILL else fault
                time.sleep(0 if trap.holds else self.random.uniform(0, 0.03))
                self.result.landed[blow, step.title] += strikes.STRIKES[blow](self.installation, running, pid)
                befell += f", {blow} at {'the end' if trap.point == traps.END else f'point {trap.point}'}"
        traps.lift()
        eventually(job.exclude(finished_at=None).exists, f"the end of {step.title}{befell}")
        return befell

    def _trap(self, step: Step, fault: str, points: int, times: int) -> traps.Trap:
        point, at_the_end, holds = self.random.randint(1, points), self.random.random(), self.random.random() < 0.5
        if fault == "fill disk":  # early, while there is still something to write
            return traps.Trap(step.job_name, self.random.choice([1, 1, 1 + point // 3]), True)
        return traps.Trap(step.job_name, traps.END if at_the_end < AT_THE_END / ceil(times / 2) else point, holds)

    def _check(self, where: str, found: state.State) -> bool:
        wrong = [f"{job.title} is {job.state}: {job.outcome}" for job in Job.unscoped.exclude(state=Job.State.DONE)]
        if self.plan.verifies_often or len(self.result.states) + 1 >= len(story.steps(self.plan.is_short)):
            wrong += state.unverified()
        if self.expected:
            wrong += state.differences(self.expected.states[len(self.result.states)], found)
        self.result.states.append(found)
        self.result.wrong += [f"After {where}: {line}" for line in wrong]
        return not wrong
