"""What the benchmarks share: throwaway stores, and commands measured as whole processes."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
STORES = ("sqlite", "postgresql")
PAIRS, MOST_MB, METER_POINTS = 3, 1024, 2_500_000
POSTGRESQL = os.environ.get("BENCHMARK_POSTGRESQL", "postgresql://127.0.0.1")
"""A server on which the benchmarks may create and drop databases."""


class Measure(NamedTuple):
    seconds: float
    peak_mb: int
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s in {self.peak_mb} MB"


class Ratios:
    """The portal's time as a multiple of a baseline's, over some paired runs."""

    def __init__(self) -> None:
        self.ratios: list[float] = []
        self.peak_mb = 0

    def add(self, baseline: Measure, *ours: Measure) -> None:
        self.ratios.append(sum(one.seconds for one in ours) / baseline.seconds)
        self.peak_mb = max(self.peak_mb, *(one.peak_mb for one in ours))
        print(f"  {' + '.join(map(str, ours))}, against {baseline}", flush=True)

    def against(self, target: float) -> str:
        middle, each = median(self.ratios), ", ".join(f"{ratio:.2f}" for ratio in self.ratios)
        passed = middle <= target and self.peak_mb < MOST_MB
        return f"{middle:.2f} × ({each}) in {self.peak_mb} MB, which {verdict(passed)} of {target:g} ×."


def options(description: str | None, sites: int = 200_000, *, register: bool = False) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--sites", type=int, default=sites)
    if register:
        parser.add_argument("--meter-points", type=int, default=METER_POINTS, help="In the register, with the sites")
    parser.add_argument("--store", choices=STORES, nargs="+", default=STORES)
    return parser


def measure(arguments: list[object], environment: dict[str, str] | None = None) -> Measure:
    """Run Python with some arguments, and return its time with start-up, its peak memory and its output."""
    os.sync()  # so that it does not pay for what was written before it
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, cwd=ROOT, env=environment, stdout=output, stderr=subprocess.STDOUT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        output.seek(0)
        text = output.read()
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{text}")
    return Measure(seconds, usage.ru_maxrss // 1024, text)


def cached(path: Path) -> Path:
    """Read a file through, so that neither side of a pair pays for the system having dropped it from memory."""
    with path.open("rb") as file:
        while file.read(1 << 20):
            pass
    return path


@dataclass
class Store:
    name: str
    folder: Path
    environment: dict[str, str]

    def run(self, *command: object) -> Measure:
        """Run and measure one of the portal's commands."""
        return measure(["manage.py", *command], self.environment)

    def module(self, name: str, *arguments: object) -> Measure:
        """Run and measure a module of `benchmarks` with this store's settings. The module calls `django.setup()`."""
        return measure(["-m", f"benchmarks.{name}", *arguments], self.environment)


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="portal-benchmark-") as folder:
        yield Path(folder)


@contextmanager
def fresh_store(name: str) -> Iterator[Store]:
    """Yield an empty, migrated store, and remove it afterwards."""
    environment = {key: value for key, value in os.environ.items() if key not in ("DATABASE_URL", "REDIS_URL")}
    database = f"portal_benchmark_{uuid.uuid4().hex[:8]}"
    with scratch() as folder:
        environment |= {"PORTAL_DATA_DIR": str(folder / "data"), "DJANGO_SETTINGS_MODULE": "portal.settings"}
        if name == "postgresql":
            administer(f"CREATE DATABASE {database}")
            environment["DATABASE_URL"] = f"{POSTGRESQL}/{database}"
        try:
            store = Store(name, folder, environment)
            store.run("migrate")
            yield store
        finally:
            if name == "postgresql":
                administer(f"DROP DATABASE {database} WITH (FORCE)")


def administer(statement: str) -> None:
    import psycopg

    with psycopg.connect(f"{POSTGRESQL}/postgres", autocommit=True) as connection:
        connection.execute(statement.encode())


def verdict(passed: bool) -> str:
    return "meets its target" if passed else "MISSES its target"
