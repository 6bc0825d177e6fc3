from datetime import date
from functools import lru_cache
from typing import Any

from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.utils.dateparse import parse_date
from django.utils.module_loading import autodiscover_modules

from portal.store import text_search  # noqa: F401 (it registers a lookup)

# What the portal relies on in PostgreSQL, whatever the server's own defaults.
_SESSION = {
    "jit": "off",  # on a large table, a query takes longer to compile than to run
    "default_transaction_isolation": "read committed",  # whoever waited for a lock must see what its holder did
    "datestyle": "ISO",  # the only one in which psycopg reads a time
    "idle_in_transaction_session_timeout": 0,  # a load reads its file inside its transaction
    # A machine that vanishes lets go of its locks in a minute, and not in two hours.
    "tcp_keepalives_idle": 30,
    "tcp_keepalives_interval": 10,
    "tcp_keepalives_count": 3,
}
_SINCE_14 = {
    "client_connection_check_interval": "2s",  # or a killed process keeps its locks until its query ends
    "idle_session_timeout": 0,  # a job's lock lasts as long as its session
}

_date_as_text = lru_cache(4096)(date.isoformat)
_date_from_text = lru_cache(4096)(lambda text: parse_date(text.decode()))


class StoreConfig(AppConfig):
    name = "portal.store"

    def ready(self) -> None:
        connection_created.connect(_set_up_session)
        connection_created.connect(_cache_date_conversions)
        autodiscover_modules("signals")


def _cache_date_conversions(connection: Any, **kwargs: Any) -> None:
    """Cache SQLite's conversions of dates. Millions of rows share a few, and converting one costs more than storing the
    row.
    """
    if connection.vendor == "sqlite":
        connection.Database.register_adapter(date, _date_as_text)
        connection.Database.register_converter("date", _date_from_text)


def _set_up_session(connection: Any, **kwargs: Any) -> None:
    if connection.vendor == "postgresql":
        session = _SESSION | (_SINCE_14 if connection.connection.info.server_version >= 140000 else {})
        connection.connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in session.items()))
