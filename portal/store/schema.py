"""Whether the store's tables fit this version of the code."""

from django.db import connection
from django.db.migrations.executor import MigrationExecutor

NOT_MIGRATED = "The store is not created or not up to date. Run the `migrate` command first."


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())
