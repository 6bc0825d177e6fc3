from datetime import date
from functools import lru_cache
from typing import Any

from django.apps import AppConfig
from django.core import checks
from django.db.backends.signals import connection_created
from django.utils.dateparse import parse_date
from django.utils.module_loading import autodiscover_modules

from portal.store import (
    sessions,
    text_search,  # noqa: F401 (it registers a lookup)
)

_date_as_text = lru_cache(4096)(date.isoformat)
_date_from_text = lru_cache(4096)(lambda text: parse_date(text.decode()))


class StoreConfig(AppConfig):
    name = "portal.store"

    def ready(self) -> None:
        checks.register(sessions.check_pool, "store", deploy=True)
        connection_created.connect(sessions.set_up)
        connection_created.connect(_cache_date_conversions)
        autodiscover_modules("signals")


def _cache_date_conversions(connection: Any, **kwargs: Any) -> None:
    """Cache SQLite's conversions of dates, since converting one costs more than storing its row."""
    if connection.vendor == "sqlite":
        connection.Database.register_adapter(date, _date_as_text)
        connection.Database.register_converter("date", _date_from_text)
