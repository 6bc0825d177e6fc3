"""A signal receiver that keeps a restored store's IDs above the lost store's."""

from typing import Any

from django.db import connection
from django.db.models.signals import post_migrate
from django.dispatch import receiver

from portal.operations import restores


@receiver(post_migrate)
def keep_ids_skipped(app_config: Any, plan: Any = None, **kwargs: Any) -> None:
    """Skip the IDs again, since SQLite resets a table's counter when a migration rebuilds the table."""
    is_due = app_config.label == "operations" and plan and connection.vendor == "sqlite"
    if is_due and "operations_restore" in connection.introspection.table_names():
        restores.skip_ids()
