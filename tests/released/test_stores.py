"""The store of each released format opens, whole. `make.py` says how the next is made."""

import json
import sqlite3
import tarfile
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from tests.released.make import SECRET_KEY
from tests.support.installations import Installation

pytestmark = pytest.mark.installation

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.tar.xz"))
OF_EVERY_PROCESS = ("exports_siteday", "settlement_approval", "cssp_creditline", "unmetered_bill")
RENAMED = {
    "exports_portion": "exports_batch",
    "exports_standing": "exports_siteentitlement",
    "exports_undueday": "exports_notdueday",
    "intake_load.seal": "preview_hash",
    "privacy_look": "privacy_accessrecord",
    "privacy_mention": "privacy_mprnset",
    "privacy_mention.look_id": "record_id",
    "register_period": "register_factperiod",
    "settlement_part": "settlement_batch",
    "settlement_part.found": "sums",
    "settlement_part.work": "run_key",
    "unmetered_batch": "unmetered_issuance",
    "unmetered_bill.batch_id": "issuance_id",
}
"""Today's names of the tables and columns that a released store has under another name."""
REBUILT = {"exports_tally", "django_content_type"}
"""The first is folded into the suppliers' totals, which `verify` checks. The second holds the models' names."""
UPGRADE = """
import django, json, pathlib, sys; django.setup()
from django.core.management import call_command
from tests.released.make import given_out
call_command("migrate", verbosity=0)
call_command("verify")
print(json.dumps(given_out(sys.argv[2:], pathlib.Path(sys.argv[1]))))
"""


def columns_of(store):
    tables = store.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'").fetchall()
    kept = {name for (name,) in tables} - REBUILT
    return {name: [column[1] for column in store.execute(f"PRAGMA table_info({name})")] for name in kept}


def rows_of(store, columns, renamed):
    rows = {}
    for table, names in columns.items():
        selected = ", ".join(f"t.[{renamed.get(f'{table}.{name}', name)}]" for name in names)
        rows[table] = Counter(store.execute(f"SELECT {selected} FROM {renamed.get(table, table)} t"))
    return rows


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name.partition(".")[0])
def test_an_upgrade_keeps_every_row_and_every_file(archive, tmp_path):
    portal = Installation(tmp_path / "data", PORTAL_SECRET_KEY=SECRET_KEY)
    with tarfile.open(archive) as packed:
        packed.extractall(portal.folder)
    files = json.loads((portal.folder / "given-out.json").read_text())
    with closing(sqlite3.connect(portal.folder / "portal.sqlite3")) as store:
        before = rows_of(store, columns := columns_of(store), {})
    assert all(before[table] for table in OF_EVERY_PROCESS)

    recipients = {name.partition("/")[0] for name in files}
    done = portal.finish(portal.python("-c", UPGRADE, tmp_path / "copies", *recipients))
    assert done.returncode == 0, done.stderr
    *_, verdict, given_out = done.stdout.splitlines()
    assert verdict == "All is in order."
    assert json.loads(given_out) == files
    with closing(sqlite3.connect(portal.folder / "portal.sqlite3")) as store:
        after = rows_of(store, columns, RENAMED)
    assert {table: lost for table in before if (lost := (before[table] - after[table]).total())} == {}
