"""Kills workers, restarts Redis, drops connections, fills the disk, repeats tasks, misses days and loses the store.

After each fault, the store and its files must equal those of an undisturbed run, and `verify` must pass. It starts
its own Redis, and makes its own databases on the server that BENCHMARK_POSTGRESQL names.
"""

import argparse
import sys
from collections import Counter

from benchmarks.faults import plans, running

LEAST_KILLS = 50


def report(landed: Counter[tuple[str, str]]) -> None:
    faults = sorted({fault for fault, _ in landed})
    print(f"\n{'Faults that landed':<34}", *faults, sep="  ")
    for step in [*dict.fromkeys(step for _, step in landed), "In all"]:
        counts = (sum(n for (f, s), n in landed.items() if f == fault and step in (s, "In all")) for fault in faults)
        print(f"{step:<34}", *(f"{n:>{len(fault)}}" for n, fault in zip(counts, faults, strict=True)), sep="  ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="A few faults of each kind")
    size.add_argument("--kills", type=int, metavar="N", help="Only kills, and at least so many")
    parser.add_argument("--seed", type=int, default=1, help="Chooses the points at which faults come")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="Only these trials, counted from 1")
    parser.add_argument("--at-once", type=int, default=2, help="Trials side by side, since they mostly wait")
    parser.add_argument("--redis-port", type=int, default=0, help="Each trial adds its number (default: any port)")
    asked = parser.parse_args()
    undisturbed = plans.UNDISTURBED_AND_SHORT if asked.quick else plans.UNDISTURBED
    (expected,) = running.run({0: undisturbed}, None, asked)
    if expected.wrong:
        sys.exit(1)
    chosen = plans.QUICK if asked.quick else plans.FULL
    numbered = enumerate(plans.of_kills(asked.kills, len(expected.points)) if asked.kills else chosen, 1)
    results = running.run({n: plan for n, plan in numbered if not asked.only or n in asked.only}, expected, asked)
    report(landed := sum((result.landed for result in results), Counter()))
    if any(result.wrong for result in results):
        sys.exit("Not every trial ended as the undisturbed one did.")
    least = 0 if asked.quick or asked.only else asked.kills or LEAST_KILLS
    if sum(n for key, n in landed.items() if key[0] in plans.KILLS) < least:
        sys.exit(f"Fewer than {least} kills landed.")
    print("\nNothing was lost or doubled.")


if __name__ == "__main__":
    main()
