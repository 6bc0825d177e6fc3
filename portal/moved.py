"""Keeps every released name working after its module has moved, or it has been renamed. Nothing else uses these."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_MODULES = {
    "cssp.audience": "cssp.views.audience",
    "cssp.cases": "cssp.suspensions.cases",
    "cssp.demo": "cssp.plugins.demo",
    "cssp.estimates": "cssp.reads.estimates",
    "cssp.forms": "cssp.views.forms",
    "cssp.loaders": "cssp.plugins.loaders",
    "cssp.locking": "cssp.suspensions.locking",
    "cssp.menu": "cssp.plugins.menu",
    "cssp.panels": "cssp.plugins.panels",
    "cssp.participants": "cssp.suspensions.participants",
    "cssp.qh_list": "cssp.suspensions.qh_list",
    "cssp.read_files": "cssp.reads.read_files",
    "cssp.reading": "cssp.reads.reading",
    "cssp.schemes": "cssp.suspensions.schemes",
    "cssp.verifying": "cssp.plugins.verifying",
    "cssp.watches": "cssp.plugins.watches",
    "exports.applications": "exports.sites.applications",
    "exports.backfill": "exports.runs.backfill",
    "exports.daily_run": "exports.runs.daily_run",
    "exports.delays": "exports.sites.delays",
    "exports.demo": "exports.plugins.demo",
    "exports.effects": "exports.sites.effects",
    "exports.forms": "exports.views.forms",
    "exports.intervals": "exports.reads.intervals",
    "exports.loaders": "exports.plugins.loaders",
    "exports.menu": "exports.plugins.menu",
    "exports.panels": "exports.plugins.panels",
    "exports.queues": "exports.runs.queues",
    "exports.register_changes": "exports.sites.register_changes",
    "exports.releasing": "exports.runs.releasing",
    "exports.sampling": "exports.sites.sampling",
    "exports.verifying": "exports.plugins.verifying",
    "exports.watches": "exports.plugins.watches",
    "portal.accounts.access": "portal.access.routes",
    "portal.accounts.roles": "portal.access.roles",
    "portal.accounts.scope": "portal.access.scope",
    "portal.api.guards": "portal.accounts.guards",
    "portal.delivery.management.commands.sftp": "portal.service.management.commands.sftp",
    "portal.delivery.sftp": "portal.service.sftp",
    "portal.operations.alerting": "portal.service.alerting",
    "portal.operations.backups": "portal.service.backups",
    "portal.operations.management": "portal.service.management",
    "portal.operations.menu": "portal.service.menu",
    "portal.operations.metrics": "portal.service.metrics",
    "portal.operations.panels": "portal.service.panels",
    "portal.operations.probes": "portal.service.probes",
    "portal.operations.pulses": "portal.service.heartbeats",
    "portal.operations.serving": "portal.service.serving",
    "portal.operations.tasks": "portal.service.tasks",
    "portal.operations.timetable": "portal.service.timetable",
    "portal.operations.urls": "portal.service.urls",
    "portal.operations.verifying": "portal.service.verifying",
    "portal.operations.views": "portal.service.views",
    "portal.operations.watches": "portal.service.watches",
    "portal.operations.web_server": "portal.service.web_server",
    "portal.operations.worker": "portal.service.worker",
    "portal.register.customer_lists": "portal.delivery.customer_lists",
    "portal.register.management": "portal.delivery.management",
    "portal.register.tasks": "portal.delivery.tasks",
    "portal.store.turns": "portal.store.write_queue",
    "settlement.approving": "settlement.runs.approving",
    "settlement.dates": "settlement.runs.dates",
    "settlement.demo": "settlement.plugins.demo",
    "settlement.drafting": "settlement.runs.drafting",
    "settlement.forms": "settlement.views.forms",
    "settlement.inputs": "settlement.sources.inputs",
    "settlement.loaders": "settlement.plugins.loaders",
    "settlement.menu": "settlement.plugins.menu",
    "settlement.nominating": "settlement.units.nominating",
    "settlement.panels": "settlement.plugins.panels",
    "settlement.staleness": "settlement.runs.staleness",
    "settlement.supplier_import": "settlement.sources.supplier_import",
    "settlement.timetable": "settlement.runs.timetable",
    "settlement.tracing": "settlement.runs.tracing",
    "settlement.verifying": "settlement.plugins.verifying",
    "settlement.watches": "settlement.plugins.watches",
    "unmetered.billing": "unmetered.bills.billing",
    "unmetered.calendars": "unmetered.inventories.calendars",
    "unmetered.corrections": "unmetered.bills.corrections",
    "unmetered.daylight": "unmetered.inventories.daylight",
    "unmetered.demo": "unmetered.plugins.demo",
    "unmetered.findings": "unmetered.bills.findings",
    "unmetered.forms": "unmetered.views.forms",
    "unmetered.inventory": "unmetered.inventories.inventory",
    "unmetered.item_types": "unmetered.inventories.item_types",
    "unmetered.ledger": "unmetered.bills.ledger",
    "unmetered.loaders": "unmetered.plugins.loaders",
    "unmetered.locking": "unmetered.bills.locking",
    "unmetered.menu": "unmetered.plugins.menu",
    "unmetered.months": "unmetered.bills.months",
    "unmetered.packing": "unmetered.bills.packing",
    "unmetered.panels": "unmetered.plugins.panels",
    "unmetered.queries": "unmetered.inventories.queries",
    "unmetered.reversing": "unmetered.bills.reversing",
    "unmetered.verifying": "unmetered.plugins.verifying",
    "unmetered.visibility": "unmetered.inventories.visibility",
}
"""A package takes its modules with it."""

_NAMES = {
    "exports.models.Tally": "DayCount",
    "portal.operations.jobs.chore": "periodic",
    "portal.operations.jobs.chores": "periodic_calls",
    "portal.service.worker.do_chore": "call_periodic",
}
"""Within one module, which ends with `__getattr__ = moved.old_names(__name__)`."""


def new_name(name: str) -> str:
    """Of a module, or of anything in one."""
    old = max((old for old in _MODULES if f"{name}.".startswith(f"{old}.")), key=len, default=None)
    return _MODULES[old] + name.removeprefix(old) if old else name


def old_names(module: str) -> Callable[[str], Any]:
    def find(name: str) -> Any:
        if new := _NAMES.get(f"{module}.{name}"):
            return getattr(sys.modules[module], new)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Forwarder(MetaPathFinder, Loader):
    """An old name gives the very module that the new one does, so that nothing is declared twice."""

    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        is_moved = fullname.partition(".")[0] in _PACKAGES and (new := new_name(fullname)) != fullname
        return ModuleSpec(fullname, self) if is_moved and find_spec(new) else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(new_name(module.__name__))


_PACKAGES = {old.partition(".")[0] for old in _MODULES}
sys.meta_path.insert(0, _Forwarder())
