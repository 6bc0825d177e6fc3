"""An empty, migrated SQLite store, made once and kept in the virtual environment until a migration changes."""

import fcntl
import hashlib
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import cache
from pathlib import Path

from django.apps import apps

ROOT = Path(__file__).parents[2]
_KEPT = Path(sys.prefix, "test-stores")
_KEPT_SECONDS = 86400


def _key():
    """Of the migrations, the project's modules that they import, the settings and the libraries' versions."""
    folders = [Path(app.path, "migrations") for app in apps.get_app_configs() if Path(app.path).is_relative_to(ROOT)]
    paths = {path for folder in folders if not folder.is_relative_to(sys.prefix) for path in folder.glob("*.py")}
    for path in list(paths):
        for module, names in re.findall(r"^\s*(?:from (\S+) )?import (.+)", path.read_text(), re.M):
            stem = ROOT / module.replace(".", "/")
            named = [stem, *(stem / name.strip().replace(".", "/") for name in names.split(","))]
            paths.update(source for each in named if (source := Path(f"{each}.py")).is_file())
    digest = hashlib.sha256()
    for path in sorted({*paths, ROOT / "requirements.txt", ROOT / "portal/settings.py"}):
        digest.update(bytes(path.relative_to(ROOT)) + path.read_bytes())
    return digest.hexdigest()[:20]


@cache
def migrated():
    _KEPT.mkdir(exist_ok=True)
    store = _KEPT / f"{_key()}.sqlite3"
    with store.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not store.exists():
            _migrate(store)
            for old in _KEPT.glob("*.*"):
                if old.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    old.unlink(missing_ok=True)
        store.touch()
    return store


def _migrate(store):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PORTAL_", "DATABASE_URL", "REDIS_URL"))}
    with tempfile.TemporaryDirectory(dir=_KEPT) as folder:
        environment = kept | {"PORTAL_DATA_DIR": folder, "DJANGO_SETTINGS_MODULE": "portal.settings"}
        command = [sys.executable, ROOT / "manage.py", "migrate", "--skip-checks"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        with closing(sqlite3.connect(Path(folder, "portal.sqlite3"))) as made:
            made.execute("VACUUM INTO ?", [f"{folder}/whole"])
        Path(folder, "whole").replace(store)


def copy_into(data_folder):
    data_folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(migrated(), data_folder / "portal.sqlite3")


def put_back(connection):
    """Makes an open store as it was when newly migrated."""
    connection.ensure_connection()
    with closing(sqlite3.connect(f"{migrated().as_uri()}?immutable=1", uri=True)) as source:
        source.backup(connection.connection)
