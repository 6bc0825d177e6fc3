from typing import Any

from django.apps import AppConfig
from django.db.backends.signals import connection_created

from portal.store import spelling, write_queue  # noqa: F401 (spelling registers a lookup)


class StoreConfig(AppConfig):
    name = "portal.store"

    def ready(self) -> None:
        connection_created.connect(write_queue.install)
        connection_created.connect(_without_jit)


def _without_jit(connection: Any, **kwargs: Any) -> None:
    """On a large table, PostgreSQL takes longer to compile one of the portal's queries than to run it."""
    if connection.vendor == "postgresql":
        connection.connection.execute("SET jit = off")
