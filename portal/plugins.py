"""Finds what each app declares to the portal: its kinds of file, jobs, reports, menu entries and so on."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from django.apps import apps


def discover(name: str) -> list[ModuleType]:
    """Imports every app's module of a name, from its `plugins` package or from its top folder."""
    return [import_module(module) for module in _modules() if module.endswith(f".{name}")]


@cache
def _modules() -> list[str]:
    return [
        module.name
        for app in apps.get_app_configs()
        for folder, prefix in ((app.path, f"{app.name}."), (f"{app.path}/plugins", f"{app.name}.plugins."))
        for module in iter_modules([folder], prefix)
    ]
