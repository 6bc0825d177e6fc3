"""Which faults each trial meets, and what it reports."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import cycle, islice
from math import ceil

KILLS = ("kill child", "kill worker")
DROPS = ("drop connections", "drop and overtake")
MISSED_DAYS, LOST_STORE = "miss three days", "lose the store"
EITHER_KILL = "kill either"


@dataclass(frozen=True)
class Plan:
    store: str
    faults: tuple[str, ...] = ("",)
    """Each step of the story meets the next of these, going round. An empty one leaves its step alone."""
    times: int = 1
    """A step's fault comes again in the job's next attempts, up to this many in all."""
    misses_days: bool = False
    loses_store: bool = False
    is_short: bool = False
    """Only the main jobs are played."""
    verifies_often: bool = True
    """If not, `verify` is run only after the last step and the last day."""


@dataclass
class Result:
    states: list[dict[str, Counter[str]]] = field(default_factory=list)
    """After each step, and after the days that follow."""
    points: list[int] = field(default_factory=list)
    landed: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By fault and step."""
    wrong: list[str] = field(default_factory=list)


UNDISTURBED = Plan("postgresql", verifies_often=False)
UNDISTURBED_AND_SHORT = replace(UNDISTURBED, is_short=True)
_A_FEW = ("", *DROPS, "fill disk", "", "restart redis", "", "deliver twice", "", "kill worker", "", "kill child")
_A_FEW_KILLS = ("kill child", "", "", "", "", "kill worker", "", "", "kill child", "", "", "")
QUICK = [
    replace(UNDISTURBED_AND_SHORT, faults=(*_A_FEW, "kill child", "", "", "", ""), misses_days=True),
    replace(UNDISTURBED_AND_SHORT, store="sqlite", faults=_A_FEW_KILLS),
]
FULL = [
    Plan("postgresql", KILLS, times=2, misses_days=True),
    Plan("postgresql", KILLS[::-1], times=2),
    Plan("sqlite", KILLS, times=2, misses_days=True),
    Plan("postgresql", DROPS),
    Plan("postgresql", DROPS[::-1]),
    Plan("postgresql", ("restart redis",)),
    Plan("postgresql", ("fill disk",)),
    Plan("postgresql", ("deliver twice",)),
    Plan("sqlite", ("fill disk", "deliver twice")),
    Plan("postgresql", loses_store=True, verifies_often=False),
    Plan("sqlite", loses_store=True, verifies_often=False),
]
MOST_KILLS_A_JOB = 20


def of_kills(count: int, steps: int) -> list[Plan]:
    """Trials that land at least so many kills, on each store in turn. Many kills to a job share a trial's cost."""
    trials = ceil(count / (steps * MOST_KILLS_A_JOB))
    times = ceil(count / (steps * trials))
    stores = islice(cycle(("postgresql", "sqlite")), trials)
    return [Plan(store, (EITHER_KILL,), times, verifies_often=False) for store in stores]
