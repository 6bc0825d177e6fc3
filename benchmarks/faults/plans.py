"""Which faults each trial meets, and what it reports."""

from collections import Counter
from dataclasses import dataclass, field

KILLS = ("kill child", "kill worker")
DROPS = ("drop connections", "drop and overtake")
MISSED_DAYS = "miss three days"


@dataclass(frozen=True)
class Plan:
    store: str
    faults: tuple[str, ...] = ("",)
    """Each step of the story meets the next of these, going round. An empty one leaves its step alone."""
    times: int = 1
    """A step's fault comes again in the job's next attempts, up to this many in all."""
    misses_days: bool = False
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
_A_FEW = ("", *DROPS, "fill disk", "", "restart redis", "", "deliver twice", "", "kill worker", "", "kill child")
QUICK = [
    Plan("postgresql", (*_A_FEW, "kill child", "", "", "", ""), misses_days=True, verifies_often=False),
    Plan(
        "sqlite", ("kill child", "", "", "", "", "kill worker", "", "", "kill child", "", "", ""), verifies_often=False
    ),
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
]
