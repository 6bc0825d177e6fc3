"""Whole installations, each with stores of its own."""

import fcntl
import os
import socket
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
import redis

from tests.support import stores
from tests.support.processes import Processes

POSTGRESQL = os.environ.get("TEST_POSTGRESQL_URL", "postgresql://127.0.0.1").rstrip("/")
"""A server on which the tests may create and drop databases."""
REDIS = os.environ.get("TEST_REDIS_URL", "redis://127.0.0.1/14")
"""A Redis database that nothing else uses."""


class Installation(Processes):
    def __init__(self, folder, **variables):
        super().__init__()
        self.folder = folder
        kept = {k: v for k, v in self.environment.items() if not k.startswith(("PORTAL_", "DATABASE_URL", "REDIS_URL"))}
        kept.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of many processes compiles the project again
        self.environment = kept | {"PORTAL_DATA_DIR": str(folder), **variables}

    def ok(self, *command):
        done = self.run(*command)
        assert done.returncode == 0, done.stderr
        return done.stdout


@contextmanager
def postgresql_database(migrated=False):
    name = f"portal_test_{uuid.uuid4().hex[:12]}"
    try:
        server = psycopg.connect(f"{POSTGRESQL}/postgres", autocommit=True, connect_timeout=10)
    except psycopg.OperationalError:
        pytest.skip("No PostgreSQL server answers at TEST_POSTGRESQL_URL.")
    with server:
        server.execute(f"CREATE DATABASE {name} TEMPLATE {stores.template(POSTGRESQL) if migrated else 'DEFAULT'}")
        try:
            yield f"{POSTGRESQL}/{name}"
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def redis_database():
    """One test at a time has it, since two would take each other's tasks."""
    server = redis.Redis.from_url(REDIS, socket_connect_timeout=10)
    try:
        server.ping()
    except redis.RedisError:
        pytest.skip("No Redis server answers at TEST_REDIS_URL.")
    with Path(tempfile.gettempdir(), f"portal-tests-redis-{os.getuid()}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        server.delete("jobs", *server.keys("*heartbeat:*"))
        yield REDIS


def unused_port():
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return trial.getsockname()[1]


def eventually(look, seconds=120):
    """What `look` returns, once that is true."""
    deadline = time.monotonic() + seconds
    while not (seen := look()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.1)
    return seen
