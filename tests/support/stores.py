"""Empty, migrated stores for tests to copy. Each is made once, and kept until a migration changes.

SQLite's is a file in the virtual environment, and PostgreSQL's is a database on the server.
"""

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
import uuid
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
from django.apps import apps

ROOT = Path(__file__).parents[2]
_KEPT = Path(sys.prefix, "test-stores")
_KEPT_SECONDS = 86400
_TEMPLATES = "portal_template_"
_SERVER = os.environ.get("DATABASE_URL")


@cache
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


@contextmanager
def _alone():
    """Lets one process at a time make a store. Those that no test has wanted for a day are removed."""
    _KEPT.mkdir(exist_ok=True)
    with (_KEPT / f"{_key()}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for old in _KEPT.glob("*.lock"):
            if old.stat().st_mtime < time.time() - _KEPT_SECONDS:
                old.with_suffix(".sqlite3").unlink(missing_ok=True)
                old.unlink(missing_ok=True)
        yield


def _migrate(folder, **variables):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PORTAL_", "DATABASE_URL", "REDIS_URL"))}
    environment = kept | {"PORTAL_DATA_DIR": folder, "DJANGO_SETTINGS_MODULE": "portal.settings", **variables}
    command = [sys.executable, ROOT / "manage.py", "migrate", "--skip-checks"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@cache
def migrated():
    """The SQLite store's path."""
    store = _KEPT / f"{_key()}.sqlite3"
    with _alone(), tempfile.TemporaryDirectory() as folder:
        if not store.exists():
            _migrate(folder)
            (part := store.with_suffix(".part")).unlink(missing_ok=True)
            with closing(sqlite3.connect(Path(folder, "portal.sqlite3"))) as made:
                made.execute("VACUUM INTO ?", [str(part)])
            part.replace(store)
    return store


def copy_into(data_folder):
    data_folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(migrated(), data_folder / "portal.sqlite3")


def url_of(name, server):
    """The address of a database, on the server that another address names."""
    parts = urlsplit(server)
    return f"{parts.scheme}://{parts.netloc}/{name}?{parts.query}".removesuffix("?")


def administer(server, *statements):
    with psycopg.connect(url_of("postgres", server), autocommit=True, connect_timeout=30) as session:
        for statement in statements:
            cursor = session.execute(statement)
        return cursor.fetchall() if cursor.description else None


@cache
def template(server):
    """The name of the PostgreSQL store, for `CREATE DATABASE ... TEMPLATE`."""
    name = f"{_TEMPLATES}{_key()}"
    with _alone(), tempfile.TemporaryDirectory() as folder:
        known = [
            one for (one,) in administer(server, f"SELECT datname FROM pg_database WHERE datname ^@ '{_TEMPLATES}'")
        ]
        if name not in known:
            part = f"{name}_part"
            administer(server, f"DROP DATABASE IF EXISTS {part}", f"CREATE DATABASE {part}")
            _migrate(folder, DATABASE_URL=url_of(part, server))
            administer(server, f"ALTER DATABASE {part} RENAME TO {name}")
            for old in known:
                if not (_KEPT / f"{old.removeprefix(_TEMPLATES).removesuffix('_part')}.lock").exists():
                    administer(server, f"DROP DATABASE IF EXISTS {old}")
    return name


@contextmanager
def in_use(connection):
    """Gives Django's connection a newly migrated store of its own."""
    if connection.vendor == "sqlite":
        copy_into(Path(connection.settings_dict["NAME"]).parent)
        yield
        return
    connection.settings_dict["NAME"] = name = f"portal_test_{uuid.uuid4().hex[:12]}"
    put_back(connection)
    yield
    connection.close()
    administer(_SERVER, f"DROP DATABASE {name} WITH (FORCE)")


def put_back(connection):
    """Makes the connection's store as it was when newly migrated."""
    connection.close()
    if connection.vendor == "sqlite":
        connection.ensure_connection()
        with closing(sqlite3.connect(f"{migrated().as_uri()}?immutable=1", uri=True)) as source:
            source.backup(connection.connection)
        return
    name = connection.settings_dict["NAME"]
    copy = f"CREATE DATABASE {name} TEMPLATE {template(_SERVER)}"
    administer(_SERVER, f"DROP DATABASE IF EXISTS {name} WITH (FORCE)", copy)
