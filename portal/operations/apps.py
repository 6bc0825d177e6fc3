from typing import Any

from django.apps import AppConfig
from django.db import connection
from django.db.models.signals import post_migrate


class OperationsConfig(AppConfig):
    name = "portal.operations"

    def ready(self) -> None:
        post_migrate.connect(_keep_ids_skipped, sender=self)


def _keep_ids_skipped(plan: Any = None, **kwargs: Any) -> None:
    """A migration that rebuilds a table on SQLite sets its counter back to the highest ID in it."""
    from portal.operations import restores

    if plan and connection.vendor == "sqlite" and "operations_restore" in connection.introspection.table_names():
        restores.skip_ids()
