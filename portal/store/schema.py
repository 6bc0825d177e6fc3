"""Checks of whether the store is ready for this version of the code."""

from pathlib import Path

from django.conf import settings
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

NOT_MIGRATED = "The store is not created or not up to date. Run the `migrate` command first."


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def unfinished_restore() -> Path:
    """Return the path of a marker file that exists from the start of a restore until the store is safe to use."""
    return settings.DATA_DIR / "restore-unfinished"
