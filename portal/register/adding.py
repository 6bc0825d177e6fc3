"""Adds one supplier or meter point, by its file's loader. Unlike a file, it never changes one that exists."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction

from portal.access.scope import Scope
from portal.intake import typed
from portal.intake.models import Load
from portal.market.parties import market_of
from portal.refusal import Refusal
from portal.register import changes, loaders
from portal.register.facts import Facts
from portal.register.models import Period, Supplier
from portal.store import locks


@transaction.atomic
def supplier(row: Mapping[str, Any], scope: Scope) -> Load:
    locks.lock(loaders.SUPPLIERS.lock)
    if Supplier.unscoped.filter(pk=row["Supplier ID"]).exists():
        raise Refusal(f"The ID {row['Supplier ID']} is taken. A suppliers file changes a supplier's details.")
    return typed.load(loaders.SUPPLIERS, row, scope)


@transaction.atomic
def meter_point(row: Mapping[str, Any], scope: Scope) -> Load:
    """One whose adding was undone has no facts, and can be added again."""
    locks.lock(loaders.METER_POINTS.lock)
    locks.lock(changes.LOCK)
    mprn = row["MPRN"]
    if market_of(mprn) in scope.markets and any(one.facts != Facts() for one in Period.unscoped.filter(mprn=mprn)):
        raise Refusal(f"{mprn} is in the register already. Change it from its own page.")
    return typed.load(loaders.METER_POINTS, row, scope)
