"""The one way in which an app adds things to the portal, such as kinds of file, jobs, reports and menu entries."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import autodiscover_modules

T = TypeVar("T")


class Registry(Mapping[str, T]):
    """The things of one sort that apps have registered, by name.

    An app registers them in the module that the registry names, as it would register models in `admin.py`. Those
    modules are imported when the registry is first read, so a command imports only what it uses.
    """

    def __init__(self, module: str) -> None:
        self._module = module
        self._items: dict[str, T] = {}
        self._is_complete = False

    def register(self, name: str, item: T) -> T:
        if name in self._items:
            raise ImproperlyConfigured(f"{name!r} is registered twice in the apps' {self._module} modules.")
        self._items[name] = item
        return item

    def __getitem__(self, name: str) -> T:
        return self._all()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())

    def _all(self) -> dict[str, T]:
        if not self._is_complete:
            autodiscover_modules(self._module)
            self._is_complete = True
        return self._items
