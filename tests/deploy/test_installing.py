import ast
import runpy
import sys
import tomllib
import zoneinfo
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.processes import ROOT

OURS = ("portal", "exports", "settlement", "cssp", "unmetered", "templates")
RANGES = {
    canonicalize_name(wanted.name): wanted.specifier
    for wanted in map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
}
WRITTEN = {
    "postgresql://h/p?sslmode=require&connect_timeout=5": "postgresql://h/p?sslmode=require&connect_timeout=5",
    "  Portal <p@example.ie>; `id` # all of it  ": "Portal <p@example.ie>; `id` # all of it",
    "it's=pá$s": "it's=pá$s",
    "'a\\b \"c\"\nB=2'": 'a\\b "c"\nB=2',
    '"a\\"b\\\\c\\d"': 'a"b\\c\\d',
    '"A name" <p@example.ie>': "A name<p@example.ie>",
    "one\\\ntwo\\&": "onetwo&",
    "": "",
}


@pytest.mark.parametrize("written", WRITTEN)
def test_the_command_reads_the_settings_as_systemd_does(written):
    read = runpy.run_path(str(ROOT / "deploy/market-portal"))["read"]
    assert read(f"# it's\n;B=1\nA=0\n\n A={written}\nZ=z") == {"A": WRITTEN[written], "Z": "z"}


def test_the_lock_is_within_the_wheels_ranges():
    lines = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if line[:1].isalpha()]
    locked = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in map(Requirement, lines)}
    assert [name for name, allowed in RANGES.items() if locked[name] not in allowed or "==" in str(allowed)] == []


@pytest.mark.slow
def test_the_wheel_declares_whatever_the_portal_imports():
    imported = set()
    for path in (path for package in OURS for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    sources, foreign = packages_distributions(), imported - {*OURS, *sys.stdlib_module_names}
    assert {name for name in foreign if not RANGES.keys() & set(map(canonicalize_name, sources[name]))} == set()


def test_time_zones_come_from_the_locked_package_alone():
    assert zoneinfo.TZPATH == ()
