"""Decides who may see each row. Every page, API call and SFTP session reads the store through here."""

from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn, Self, TypeVar

from django.db import models
from django.db.models import Q

from portal.access import roles
from portal.market.parties import MARKETS, NI, ROI

M = TypeVar("M", bound="Scoped")


@dataclass(frozen=True)
class Scope:
    """An actor, with the markets and suppliers whose rows they may see. The default scope sees nothing."""

    actor: str = ""
    role: str = ""
    markets: frozenset[str] = frozenset()
    supplier_ids: frozenset[str] = frozenset()

    @property
    def is_supplier(self) -> bool:
        return self.role in roles.SUPPLIERS

    @property
    def is_staff(self) -> bool:
        """Return whether the actor is staff or an auditor, who sees the same rows as staff."""
        return self.role in roles.READERS

    @property
    def sole_market(self) -> str:
        """Return the actor's only market, or an empty string if they have both."""
        return next(iter(self.markets)) if len(self.markets) == 1 else ""


# Commands and scheduled work. No username has a space, so neither can be mistaken for a user.
SERVER = Scope("the server", roles.Role.ADMIN, frozenset(MARKETS))
SCHEDULE = Scope("the schedule", roles.Role.ADMIN, frozenset(MARKETS))


class UnscopedQuery(RuntimeError):
    pass


class ScopedManager(models.Manager[M]):
    def get_queryset(self) -> NoReturn:
        raise UnscopedQuery(f"Query {self.model.__name__} through objects.visible_to(scope), or unscoped in a job.")

    def visible_to(self, scope: Scope) -> models.QuerySet[M]:
        rows = super().get_queryset()
        condition = None
        if scope.is_supplier:
            condition = self.model.of_suppliers(scope.supplier_ids)
        elif scope.is_staff:
            condition = self.model.of_markets(scope.markets)
        return rows.none() if condition is None else rows.filter(condition)


class Scoped(models.Model):
    """A model whose rows belong to a market, and perhaps to a supplier.

    `objects.visible_to(scope)` is for anything that a user will see, and `unscoped` is for jobs. A model that
    names no owner shows nothing to anyone.
    """

    supplier_field: ClassVar[str | None] = None
    """The path to the owning supplier's ID. With none, suppliers see no row."""
    market_field: ClassVar[str | None] = None
    only_market: ClassVar[str | None] = None
    """The market of every row, for a model that has no `market_field`."""

    unscoped: ClassVar[models.Manager[Self]] = models.Manager()  # first, so that Django's own look-ups use it
    objects: ClassVar[ScopedManager[Self]] = ScopedManager()

    class Meta:
        abstract = True

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        return Q(**{f"{cls.supplier_field}__in": sorted(supplier_ids)}) if cls.supplier_field else None

    @classmethod
    def of_markets(cls, markets: frozenset[str]) -> Any:
        if cls.market_field:
            return Q() if markets.issuperset(MARKETS) else Q(**{f"{cls.market_field}__in": sorted(markets)})
        return Q() if cls.only_market in markets else None


class InRoi(Scoped):
    only_market = ROI

    class Meta:
        abstract = True


class InNi(Scoped):
    only_market = NI

    class Meta:
        abstract = True
