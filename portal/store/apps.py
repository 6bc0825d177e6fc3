from django.apps import AppConfig
from django.db.backends.signals import connection_created

from portal.store import turns


class StoreConfig(AppConfig):
    name = "portal.store"

    def ready(self) -> None:
        connection_created.connect(turns.install)
